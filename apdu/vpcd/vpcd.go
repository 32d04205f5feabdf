// Package vpcd puts a card into the virtual reader that vsmartcard adds to
// pcscd, where any PC/SC program can use it as it would a card in a slot.
package vpcd

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net"
	"time"

	"example.com/gbau/apdu"
)

// DefaultAddress is that of the first virtual reader. The second has the next port.
const DefaultAddress = "127.0.0.1:35963"

const (
	retryInterval = 250 * time.Millisecond
	// insertTimeout is many times the 400 ms at which pcscd looks for a card.
	insertTimeout = 5 * time.Second
)

// A message of one byte is a control.
const (
	controlOff   = 0
	controlOn    = 1
	controlReset = 2
	controlATR   = 4
)

// plainATR stands in for a card that does not tell its own. It offers T=0 and nothing else.
var plainATR = []byte{0x3B, 0x00}

// Config says where the reader is. The zero value is the first one on this machine.
type Config struct {
	// Address is vpcd's host and port. Empty means DefaultAddress.
	Address string
	// Logger hears when the card goes in and comes out. Nil means silence.
	Logger *slog.Logger
}

// Serve keeps the card in the reader until ctx ends, and then returns nil. It
// waits for pcscd to start, and comes back after pcscd has restarted. It fails
// if the card does, or if the address cannot be right.
//
// The card should also be an apdu.Resetter and an apdu.ATRReader. Nothing turns
// commands into T=0 on the way, so it gets them as programs send them.
func Serve(ctx context.Context, card apdu.Transmitter, config Config) error {
	address := cmp.Or(config.Address, DefaultAddress)
	log := cmp.Or(config.Logger, slog.New(slog.DiscardHandler)).With("vpcd", address)
	dialer := net.Dialer{Timeout: insertTimeout}
	for waiting := false; ctx.Err() == nil; {
		conn, err := dialer.DialContext(ctx, "tcp", address)
		switch {
		case err == nil:
			waiting = false
			if err := insert(ctx, conn.(*net.TCPConn), card, log); err != nil {
				return err
			}
		case badAddress(err):
			return err
		case !waiting && ctx.Err() == nil:
			waiting = true
			log.Info("waiting for the virtual reader: install vsmartcard-vpcd and start pcscd", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(retryInterval):
		}
	}
	return nil
}

func badAddress(err error) bool {
	_, malformed := errors.AsType[*net.AddrError](err)
	lookup, ok := errors.AsType[*net.DNSError](err)
	return malformed || ok && lookup.IsNotFound
}

// insert serves one connection until it ends. Its error is the card's.
func insert(ctx context.Context, conn *net.TCPConn, card apdu.Transmitter, log *slog.Logger) error {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	s := slot{card: card}
	if err := s.readATR(); err != nil {
		return err
	}
	// The kernel accepts a second card's connection, but vpcd never turns to it.
	ignored := time.AfterFunc(insertTimeout, func() { log.Warn("the reader does not take the card: it may hold another, so try the next port") })
	defer ignored.Stop()
	link := newLink(conn)
	for inserted := false; ; inserted = true {
		message, err := link.read()
		if err != nil {
			if inserted && ctx.Err() == nil {
				log.Warn("the reader has gone", "error", err)
			}
			return nil
		}
		if !inserted {
			ignored.Stop()
			log.Info("the card is in the reader")
		}
		answer, err := s.answer(message)
		if err != nil {
			return err
		}
		if answer != nil && link.write(answer) != nil {
			return nil
		}
	}
}

// slot holds the card. It remembers the ATR, so that pcscd's polling never reaches the card.
type slot struct {
	card apdu.Transmitter
	atr  []byte
}

// answer returns nil for a message that has no answer.
func (s *slot) answer(message []byte) ([]byte, error) {
	if len(message) == 1 {
		switch message[0] {
		case controlOff: // nothing comes before the next controlOn
			return nil, nil
		case controlOn, controlReset:
			return nil, s.reset()
		case controlATR:
			return s.atr, nil
		}
	}
	response, err := s.card.Transmit(message)
	if err == nil && (len(response) < 2 || len(response) > math.MaxUint16) {
		err = fmt.Errorf("the card's answer has %d bytes, which the reader cannot pass on", len(response))
	}
	return response, err
}

func (s *slot) reset() error {
	if card, ok := s.card.(apdu.Resetter); ok {
		return card.Reset()
	}
	return nil
}

func (s *slot) readATR() (err error) {
	if card, ok := s.card.(apdu.ATRReader); ok {
		s.atr, err = card.ATR()
	}
	if len(s.atr) == 0 {
		s.atr = plainATR
	}
	return err
}

// link carries messages, each after two bytes of length.
type link struct {
	conn   *net.TCPConn
	reader *bufio.Reader
	buffer []byte
}

func newLink(conn *net.TCPConn) *link {
	return &link{conn: conn, reader: bufio.NewReader(conn), buffer: make([]byte, 2+math.MaxUint16)}
}

// read returns a message that is good until the next read or write.
func (l *link) read() ([]byte, error) {
	if _, err := io.ReadFull(l.reader, l.buffer[:2]); err != nil {
		return nil, err
	}
	message := l.buffer[:binary.BigEndian.Uint16(l.buffer)]
	if l.reader.Buffered() < len(message) {
		// vpcd writes the length and the body apart, and the body waits for our acknowledgement.
		acknowledge(l.conn)
	}
	_, err := io.ReadFull(l.reader, message)
	return message, err
}

// write sends length and body together, for the same reason.
func (l *link) write(message []byte) error {
	n := copy(l.buffer[2:], message)
	binary.BigEndian.PutUint16(l.buffer, uint16(n))
	_, err := l.conn.Write(l.buffer[:2+n])
	return err
}
