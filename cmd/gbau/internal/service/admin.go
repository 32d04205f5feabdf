package service

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"example.com/gbau/internal/file/text"
)

const healthTimeout = 3 * time.Second

type metrics struct {
	registry *prometheus.Registry
	requests *prometheus.CounterVec
	seconds  *prometheus.HistogramVec
}

func newMetrics() *metrics {
	m := &metrics{
		registry: prometheus.NewRegistry(),
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "gbau_requests_total", Help: "Requests answered, by interface and result.",
		}, []string{"interface", "result"}),
		seconds: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "gbau_request_duration_seconds", Help: "Time taken to answer a request.",
			Buckets: prometheus.ExponentialBuckets(0.0001, 4, 9),
		}, []string{"interface"}),
	}
	m.registry.MustRegister(m.requests, m.seconds, collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func (m *metrics) observe(iface, result string, took time.Duration) {
	m.requests.WithLabelValues(iface, result).Inc()
	m.seconds.WithLabelValues(iface).Observe(took.Seconds())
}

// Gauge adds a metric that is read at each scrape.
func (s *Service) Gauge(name, help string, value func() float64) {
	s.metrics.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value))
}

type healthCheck struct {
	name  string
	check func(context.Context) error
}

// Health adds something that must work for /healthz to answer 200.
func (s *Service) Health(name string, check func(context.Context) error) {
	s.checks = append(s.checks, healthCheck{name, check})
}

func (s *Service) adminHandler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.metrics.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, r *http.Request) {
		if faults := s.faults(r.Context()); len(faults) > 0 {
			http.Error(w, strings.Join(faults, "\n"), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	return mux
}

func (s *Service) faults(ctx context.Context) []string {
	if s.draining.Load() {
		return []string{"draining"}
	}
	ctx, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	var faults []string
	for _, c := range s.checks {
		if err := c.check(ctx); err != nil {
			faults = append(faults, c.name+": "+text.Safe(err.Error()))
		}
	}
	return faults
}
