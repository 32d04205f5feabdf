package ue

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/wire/dialects"
)

// Config configures a UE. The zero value uses the USIM and its home network's BSF.
type Config struct {
	// BSF is the BSF's http or https URL. If it is empty, the BSF's name is
	// built from the card's identity and reached over HTTP.
	BSF string
	// Transport carries requests to the BSF. The default is [http.DefaultTransport].
	Transport http.RoundTripper
	// PIN is sent only if the card needs it. Once it has failed, the UE never sends it again.
	PIN string
	// Time and Rand default to [time.Now] and [rand.Reader].
	Time func() time.Time
	Rand io.Reader

	Application gba.Application
	Dialect     gba.Dialect
	// LastPINTry allows sending the PIN when a wrong one would block the card.
	LastPINTry bool
	// NoGBAU makes the UE use GBA_ME on any card, as a phone without GBA_U does.
	NoGBAU bool
	// NoTMPI makes the UE always name itself by its IMPI. Under GBA_U that
	// saves the record of EF_GBANL that a TMPI takes.
	NoTMPI bool
	// AllowMissingRspAuth accepts a BSF that sends no rspauth, although its B-TID
	// and lifetime may then have been changed on the way. A wrong one is always refused.
	AllowMissingRspAuth bool
}

// UE is a terminal with one card. It is safe for concurrent use.
type UE struct {
	bsf       *endpoint // nil for the home network's
	transport http.RoundTripper
	now       func() time.Time
	random    io.Reader
	dialect   gba.Dialect

	noGBAU              bool
	noTMPI              bool
	allowMissingRspAuth bool

	// attempts counts finished bootstraps, so that a caller can tell that one
	// ended while it waited for the card.
	attempts atomic.Uint32
	// lock guards the card and the fields below.
	lock     fairLock
	terminal terminal.Terminal
	failure  error  // of the last attempt
	impi     string // empty until the card has been read, and after it has gone
	tmpi     string
	session  session
	keys     []cachedKey
	mode     gba.Mode // that the card announces
	// cardSeen keeps a TMPI from being taken from a card that was put in later.
	cardSeen bool
}

// New returns a UE. It does not speak to the card until it is used.
func New(card apdu.Transmitter, config Config) (*UE, error) {
	if card == nil {
		return nil, errors.New("a UE needs a card")
	}
	t, err := terminal.New(card, terminal.Config{Application: config.Application, PIN: config.PIN, LastPINTry: config.LastPINTry})
	if err != nil {
		return nil, err
	}
	var bsf *endpoint
	if config.BSF != "" {
		bsf, err = endpointOf(config.BSF)
		if err != nil {
			return nil, err
		}
	}
	u := &UE{
		bsf:                 bsf,
		transport:           config.Transport,
		now:                 config.Time,
		random:              config.Rand,
		dialect:             config.Dialect,
		noGBAU:              config.NoGBAU || dialects.Of(config.Dialect).NoGBAU,
		noTMPI:              config.NoTMPI || !dialects.Of(config.Dialect).TMPI,
		allowMissingRspAuth: config.AllowMissingRspAuth,
		terminal:            t,
	}
	if u.transport == nil {
		u.transport = http.DefaultTransport
	}
	if u.now == nil {
		u.now = time.Now
	}
	if u.random == nil {
		u.random = rand.Reader
	}
	return u, nil
}

// withCard runs f as the card's only user. If the card turns out to have been
// reset or changed, f runs once more from its start: a bootstrap then gets a new
// challenge, so no AUTHENTICATE with an unknown outcome is repeated.
func (u *UE) withCard(ctx context.Context, f func() error) error {
	if err := u.lock.acquire(ctx); err != nil {
		return err
	}
	defer u.lock.release()

	for again := false; ; again = true {
		err := u.terminal.Transaction(f)
		if err == nil {
			return nil
		}
		reset := errors.Is(err, apdu.ErrReset)
		if _, lost := errors.AsType[*terminal.LinkError](err); lost && !reset {
			u.forget() // whatever is there next may be another card
		}
		if again || !reset && !errors.Is(err, apdu.ErrRemoved) {
			return publicError(err)
		}
	}
}

// forget drops everything that was learnt from the card (TS 33.220 4.4.11, 4.4.13).
func (u *UE) forget() {
	u.impi = ""
	u.tmpi = ""
	u.session = session{}
	u.keys = nil
}

// open selects and unlocks the application, and notices a change of card.
func (u *UE) open() (terminal.Identity, error) {
	id, mode, err := u.readCard()
	if err != nil {
		if !errors.Is(err, apdu.ErrReset) {
			u.forget()
		}
		return id, err
	}
	if id.IMPI != u.impi || mode != u.mode {
		u.forget()
		u.impi = id.IMPI
		u.mode = mode
	}
	if u.cardSeen {
		return id, nil
	}
	u.cardSeen = true
	return id, u.recoverTMPI()
}

func (u *UE) readCard() (id terminal.Identity, mode gba.Mode, err error) {
	t := &u.terminal
	if err := t.Select(); err != nil {
		return id, mode, err
	}
	if err := t.Unlock(); err != nil {
		return id, mode, err
	}
	if !u.noGBAU {
		mode, err = t.Mode()
		if err != nil {
			return id, mode, err
		}
	}
	id, err = t.Identity()
	return id, mode, err
}
