package flags

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"example.com/gbau/apdu/modem"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/file/text"
)

// signalGrace is how long a command that was asked to stop keeps its channel.
const signalGrace = 2 * time.Second

func (f *Card) openModem(port string) (*OpenedCard, error) {
	device, config, err := parsePort(port)
	if err != nil {
		return nil, cli.BadInput(err)
	}
	open := modem.OpenChannel
	if f.AsWritten {
		open = modem.OpenBasicChannel
	}
	m := &modemChannel{
		channel: sync.OnceValues(func() (*modem.Channel, error) { return open(device, config) }),
		stderr:  f.cmd.ErrOrStderr(),
		signals: make(chan os.Signal, 8),
		closed:  make(chan struct{}),
	}
	m.watchSignals()
	channel, err := m.channel()
	if err != nil {
		_ = m.Close()
		return nil, cli.Unreachable(err)
	}
	for _, warning := range channel.Warnings() {
		m.warn(warning)
	}
	return &OpenedCard{Closer: m, Link: channel, Place: device, Route: channel.Route()}, nil
}

func parsePort(port string) (device string, config modem.Config, err error) {
	device, speed, hasSpeed := strings.Cut(port, "@")
	if hasSpeed {
		config.Baud, err = strconv.Atoi(speed)
		if err != nil || config.Baud <= 0 {
			return "", config, fmt.Errorf("%q is not a speed, as in at:/dev/ttyS0@9600", speed)
		}
	}
	if device == "" {
		return "", config, errors.New("at: needs a serial port, as in at:/dev/ttyUSB2 or at:COM5")
	}
	return device, config, nil
}

// modemChannel closes a modem's channel on every way out. The system cleans up
// after a reader's user, but a logical channel stays open until the modem restarts.
type modemChannel struct {
	channel func() (*modem.Channel, error) // waits until a route has been found
	stderr  io.Writer
	signals chan os.Signal
	closed  chan struct{}
	once    sync.Once
}

// Close only warns of what it cannot undo, since the command's result stands.
func (m *modemChannel) Close() error {
	m.once.Do(func() {
		if channel, err := m.channel(); err == nil {
			if err := channel.Close(); err != nil {
				m.warn(err.Error())
			}
		}
		signal.Stop(m.signals)
		close(m.closed)
	})
	return nil
}

func (m *modemChannel) warn(warning string) {
	for line := range strings.Lines(warning) {
		fmt.Fprintln(m.stderr, "warning:", text.Safe(strings.TrimSpace(line)))
	}
}

func (m *modemChannel) watchSignals() {
	signal.Notify(m.signals, os.Interrupt, syscall.SIGTERM, syscall.SIGQUIT, syscall.SIGPIPE)
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signal.Notify(m.signals, syscall.SIGHUP)
	}
	go m.closeOnSignal()
}

// closeOnSignal leaves the first Ctrl-C or SIGTERM to the command, for a while. A signal
// that would have ended the program at once still does so, but after the channel is closed.
func (m *modemChannel) closeOnSignal() {
	var grace <-chan time.Time
	for {
		select {
		case <-m.closed:
			return
		case <-grace:
			go func() { _ = m.Close() }()
		case received := <-m.signals:
			switch {
			case received == syscall.SIGPIPE: // the write fails, and the command goes on to its end
			case grace == nil && (received == os.Interrupt || received == syscall.SIGTERM):
				grace = time.After(signalGrace)
			default:
				m.exit(received)
			}
		}
	}
}

func (m *modemChannel) exit(received os.Signal) {
	_ = m.Close()
	number, _ := received.(syscall.Signal)
	os.Exit(128 + int(number)) // as a shell reports it
}
