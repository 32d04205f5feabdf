package diameter

import (
	"fmt"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

type job struct {
	conn    *conn
	request *Message
	weight  int32
}

// weight is how many requests a message counts as: one more for each KiB,
// and for each 16 AVPs, which take as much once decoded.
func weight(m *Message) int32 {
	avps := 0
	for _, a := range m.AVPs {
		avps += count(a)
	}
	return 1 + int32(m.Header.MessageLength>>10) + int32(avps/16)
}

// dispatch gives a request to a waiting worker, whose stack has already grown,
// or else to a new one.
func (s *Server) dispatch(c *conn, request *Message) {
	cost := weight(request)
	load := s.inFlight.Add(cost)
	if load > maxInFlight {
		s.inFlight.Add(-cost)
		c.refuse(request, Errorf(TooBusy, "the pending requests are at the limit of %d, or as many KiB", maxInFlight))
		s.observe(TooBusy, time.Now())
		return
	}
	c.serving.Add(cost)
	select {
	case s.work <- job{c, request, cost}:
	default:
		go s.worker(job{c, request, cost})
	}
	s.throttle(c)
}

func (s *Server) worker(j job) {
	for {
		s.respond(j.conn, j.request)
		s.inFlight.Add(-j.weight)
		j.conn.served(j.weight)
		j = job{}
		idle := s.idle.Add(1)
		if idle <= maxIdleWorkers {
			select {
			case j = <-s.work:
			case <-s.ctx.Done():
			}
		}
		s.idle.Add(-1)
		if j.conn == nil {
			return
		}
	}
}

func (s *Server) respond(c *conn, request *Message) {
	start := time.Now()
	body, err := s.handle(c, request)
	if err == nil {
		answer := s.node.answer(request, nil, body...)
		if answer.size() <= MaxMessage {
			s.observe(Success, start)
			c.send(answer)
			return
		}
		err = Errorf(ResourcesExceeded, "the answer would be over the limit of %d bytes", MaxMessage)
	}
	failure := asError(err)
	s.observe(failure.Code, start)
	c.refuse(request, failure)
}

func (s *Server) observe(code uint32, start time.Time) {
	if s.config.Observe != nil {
		s.config.Observe(s.node.app.Name, strconv.Itoa(int(code)), time.Since(start))
	}
}

func (s *Server) handle(c *conn, m *Message) (body AVPs, err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	handler := s.commands[m.Header.CommandCode]
	host := m.Text(DestinationHost)
	switch {
	case m.Header.CommandFlags&diam.ErrorFlag != 0:
		return nil, Errorf(InvalidHeaderBits, "a request has the E bit")
	case m.Header.ApplicationID != s.node.app.ID:
		return nil, Errorf(ApplicationUnsupported, "this is %s, application %d, not %d", s.node.app.Name, s.node.app.ID, m.Header.ApplicationID)
	case handler == nil:
		return nil, Errorf(CommandUnsupported, "command %d is not served here; do both ends use the same dialect?", m.Header.CommandCode)
	case host != "" && !strings.EqualFold(host, s.node.host):
		return nil, Errorf(UnableToDeliver, "this is %s, not %.255s", s.node.host, host)
	}
	if err := unsupported(m.AVPs); err != nil {
		return nil, err
	}
	if err := m.One(SessionID, OriginHost, OriginRealm, DestinationRealm); err != nil {
		return nil, err
	}
	return handler(s.ctx, &c.peer, m)
}
