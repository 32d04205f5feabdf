package diameter

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// DefaultTimeout is the Timeout of a configuration that gives none.
const DefaultTimeout = 5 * time.Second

// Application is a Diameter application of 3GPP's.
type Application struct {
	Name string // lower case, for logs and metrics
	ID   uint32
}

// CheckName refuses what cannot be a Diameter identity or realm.
func CheckName(name string) error {
	if name == "" {
		return errors.New("a host name is missing")
	}
	foreign := func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune("-_.", r)
	}
	if len(name) > 253 || name[0] == '.' || strings.Contains(name, "..") || strings.ContainsFunc(name, foreign) {
		return fmt.Errorf("%.80q is not a host name: use letters, digits, hyphens and dots, without a scheme or port", name)
	}
	return nil
}

// CheckNames is CheckName for settings, in which an empty name stands for the default.
func CheckNames(names ...string) error {
	for _, name := range names {
		if err := CheckName(name); err != nil && name != "" {
			return err
		}
	}
	return nil
}

// node is what a client and a server have in common: a name, one application,
// timers, and the AVPs that start every message.
type node struct {
	app         Application
	host, realm string
	timeout     time.Duration
	log         *slog.Logger

	appID, originHost, originRealm *AVP

	sessionPrefix string
	sequence      atomic.Uint64

	longFrames chan struct{} // a token for each that is being read
	buffered   atomic.Int64  // bytes that all connections hold for writing
	shed       func()        // if set, is called when buffered is past maxBuffered
}

var (
	succeeded         = ResultCode.Uint32(Success)
	noStateMaintained = AuthSessionState.Uint32(1)
)

func newNode(app Application, host, realm string, timeout time.Duration, log *slog.Logger) *node {
	host = cmp.Or(host, "localhost")
	if realm == "" {
		_, domain, _ := strings.Cut(host, ".")
		realm = cmp.Or(domain, host)
	}
	n := &node{
		app: app, host: host, realm: realm,
		timeout:     cmp.Or(timeout, DefaultTimeout),
		log:         cmp.Or(log, slog.New(slog.DiscardHandler)).With("interface", app.Name),
		appID:       VendorApplicationID.Group(VendorID.Uint32(Vendor3GPP), AuthApplicationID.Uint32(app.ID)),
		originHost:  OriginHost.Bytes([]byte(host)),
		originRealm: OriginRealm.Bytes([]byte(realm)),
		longFrames:  make(chan struct{}, maxLongFrames),
		// Random, so that processes that share a name do not share sessions.
		sessionPrefix: host + ";" + strconv.FormatUint(uint64(rand.Uint32()), 10) + ";",
	}
	// RFC 6733 3: an End-to-End Identifier starts from the time and a random number.
	n.sequence.Store(uint64(uint32(time.Now().Unix())<<20 | rand.Uint32N(1<<20)))
	return n
}

// baseRequest returns a request of the base protocol.
func (n *node) baseRequest(command uint32, avps ...*AVP) *Message {
	return &Message{
		Header: diam.Header{CommandFlags: diam.RequestFlag, CommandCode: command, EndToEndID: uint32(n.sequence.Add(1))},
		AVPs:   append(AVPs{n.originHost, n.originRealm}, avps...),
	}
}

// request returns an application's request in a session of its own. The
// sequence number identifies it, also when it is sent again to another peer.
func (n *node) request(command uint32, sequence uint64, destination, body AVPs) *Message {
	session := append(make([]byte, 0, len(n.sessionPrefix)+20), n.sessionPrefix...)
	session = strconv.AppendUint(session, sequence, 10)
	head := AVPs{SessionID.Bytes(session), n.appID, noStateMaintained, n.originHost, n.originRealm}
	return &Message{
		Header: diam.Header{
			CommandFlags: diam.RequestFlag | diam.ProxiableFlag, CommandCode: command,
			ApplicationID: n.app.ID, EndToEndID: uint32(sequence),
		},
		AVPs: slices.Concat(head, destination, body),
	}
}

// answer returns the answer to a request: a success unless failure is set.
func (n *node) answer(request *Message, failure *Error, body ...*AVP) *Message {
	m := &Message{Header: request.Header, AVPs: make(AVPs, 0, 6+len(body))}
	m.Header.CommandFlags &= diam.ProxiableFlag
	add := func(avps ...*AVP) { m.AVPs = append(m.AVPs, avps...) }

	protocolError := failure != nil && failure.isProtocolError()
	if protocolError {
		m.Header.CommandFlags |= diam.ErrorFlag
	}
	if session := request.Find(SessionID); session != nil {
		add(session)
	}
	if request.Header.ApplicationID == n.app.ID && !protocolError {
		add(n.appID, resultAVP(failure), noStateMaintained)
	} else {
		add(resultAVP(failure))
	}
	add(n.originHost, n.originRealm)
	add(body...)
	if failure != nil && failure.Message != "" {
		add(ErrorMessage.Text(strings.ToValidUTF8(failure.Message, "?")))
	}
	if failure != nil && failure.failed != nil {
		add(FailedAVP.Group(failure.failed))
	}
	for proxy := range request.All(ProxyInfo) {
		add(proxy)
	}
	return m
}

func resultAVP(failure *Error) *AVP {
	switch {
	case failure == nil:
		return succeeded
	case failure.Experimental:
		return ExperimentalResult.Group(VendorID.Uint32(Vendor3GPP), ExperimentalResultCode.Uint32(failure.Code))
	}
	return ResultCode.Uint32(failure.Code)
}
