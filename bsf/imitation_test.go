package bsf_test

import (
	"crypto/rand"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/internal/dev/diametertest"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/diameter"
)

const (
	swxID, cxID               = 16777265, 16777216
	dwr, dpr, uar, mar        = 280, 282, 300, 303
	imitatedPeer, realSCSCF   = "bsf.example.org", "sip:scscf.example.org:6060"
	open5GSCore, pyHSSCore    = "open5gs", "pyhss"
	requestFlag, mandatoryBit = 0x80, 0x40
)

// captured returns an exchange with the real core.
func captured(t testing.TB, core, name string) (request, answer *diameter.Message) {
	x := testenv.Vectors[struct {
		Diameter map[string]map[string]struct{ Request, Answer text.Hex }
	}](t, "gsup.json").Diameter[core][name]
	request, err := diameter.Decode(x.Request)
	require.NoError(t, err, name)
	answer, err = diameter.Decode(x.Answer)
	require.NoError(t, err, name)
	return request, answer
}

// imitation answers as Open5GS 2.8 or PyHSS 2.0.0 was seen to, for one subscriber.
// A request that would harm either core fails the test.
type imitation struct {
	t       *testing.T
	core    string
	address string
	cea     *diameter.Message

	sync.Mutex
	// intercept, if set, may answer a request in place of the imitation; an empty message stands for silence.
	intercept func(*diameter.Message) *diameter.Message
	refusal   uint32 // the result of every capabilities exchange, if set
	conn      net.Conn
	reopen    bool // the last connection ended without a DPR
	sqn       aka.SQN
	scscf     string
	seenInUAR []string
	fixedRAND *aka.RAND
	requests  []*diameter.Message
}

func imitate(t *testing.T, core string) *imitation {
	l := testenv.Listen(t)
	h := &imitation{t: t, core: core, address: l.Addr().String()}
	_, h.cea = captured(t, core, "capabilities")
	go func() {
		for {
			c, err := l.Accept()
			if err != nil {
				return
			}
			go h.serve(c)
		}
	}()
	return h
}

// with runs f while the imitation is idle.
func (h *imitation) with(f func()) {
	h.Lock()
	defer h.Unlock()
	f()
}

func (h *imitation) count(command uint32) (n int) {
	h.Lock()
	defer h.Unlock()
	for _, m := range h.requests {
		if m.Header.CommandCode == command {
			n++
		}
	}
	return n
}

func (h *imitation) serve(c net.Conn) {
	defer c.Close()
	request, err := diametertest.Read(c)
	if err != nil {
		return
	}
	answer, watchdogs := h.admit(c, request)
	reply(c, request, answer)
	if answer.Err() != nil {
		return
	}
	orderly := h.converse(c, watchdogs)
	h.with(func() {
		h.conn = nil
		h.reopen = !orderly && h.core == open5GSCore
	})
}

func (h *imitation) admit(c net.Conn, request *diameter.Message) (cea *diameter.Message, watchdogs int) {
	h.Lock()
	defer h.Unlock()
	application, _ := request.Group(diameter.VendorApplicationID).Uint32(diameter.AuthApplicationID)
	switch {
	case h.refusal != 0:
		return h.result(h.refusal), 0
	case h.core == pyHSSCore:
	case request.Text(diameter.OriginHost) != imitatedPeer:
		_, cea = captured(h.t, h.core, "unknown_peer")
		return cea, 0
	case application != swxID && application != cxID:
		return h.result(5010), 0
	case h.conn != nil:
		return h.result(5012), 0
	}
	h.conn = c
	if h.reopen {
		return h.cea, 3
	}
	return h.cea, 0
}

// converse reports whether the connection ended with a DPR.
func (h *imitation) converse(c net.Conn, watchdogs int) bool {
	for ask := watchdogs > 0; ; {
		if ask {
			watchdog := h.message()
			watchdog.Header.CommandCode = dwr
			watchdog.Header.CommandFlags = requestFlag
			time.Sleep(5 * time.Millisecond) // a request that does not wait now comes first
			_, _ = c.Write(watchdog.Append(nil))
		}
		m, err := diametertest.Read(c)
		if err != nil {
			return false
		}
		ask = false
		switch command := m.Header.CommandCode; {
		case !m.IsRequest():
			watchdogs--
			ask = watchdogs > 0
		case command == dwr:
			reply(c, m, h.result(2001))
		case command == dpr:
			reply(c, m, h.result(2001))
			return true
		default:
			if answer := h.answer(m); len(answer.AVPs) > 0 && watchdogs == 0 {
				reply(c, m, answer)
			}
		}
	}
}

func reply(c net.Conn, request, answer *diameter.Message) {
	m := diameter.Message{Header: request.Header, AVPs: answer.AVPs}
	m.Header.CommandFlags &^= requestFlag
	if session := request.Find(diameter.SessionID); session != nil {
		m.AVPs = slices.Concat(diameter.AVPs{session}, diametertest.With(answer, diameter.SessionID).AVPs)
	}
	_, _ = c.Write(m.Append(nil)) // the next read fails too
}

func (h *imitation) message(avps ...*diameter.AVP) *diameter.Message {
	return &diameter.Message{AVPs: append(diameter.AVPs{h.cea.Find(diameter.OriginHost), h.cea.Find(diameter.OriginRealm)}, avps...)}
}

func (h *imitation) result(code uint32, avps ...*diameter.AVP) *diameter.Message {
	return h.message(append(avps, diameter.ResultCode.Uint32(code))...)
}

func (h *imitation) experimental(code uint32, avps ...*diameter.AVP) *diameter.Message {
	return h.message(append(avps, diameter.ExperimentalResult.Group(diameter.ExperimentalResultCode.Uint32(code), diameter.VendorID.Uint32(10415)))...)
}

func (h *imitation) answer(m *diameter.Message) *diameter.Message {
	h.Lock()
	defer h.Unlock()
	h.requests = append(h.requests, m)
	if h.intercept != nil {
		if answer := h.intercept(m); answer != nil {
			return answer
		}
	}
	if code := h.checkGrammar(m); code != 0 {
		return h.result(code)
	}
	switch {
	case m.Header.ApplicationID == swxID:
		return h.answerSWx(m)
	case m.Header.CommandCode == uar:
		return h.answerUAR(m)
	}
	return h.answerCxMAR(m)
}

// checkGrammar is as strict as Open5GS, for both cores.
func (h *imitation) checkGrammar(m *diameter.Message) uint32 {
	known := []uint32{1, 260, 263, 264, 277, 283, 293, 296, 600, 601, 602, 607, 612}
	required := []*diameter.Def{diameter.AuthSessionState, diameter.VendorApplicationID, diameter.UserName, diameter.OriginHost, diameter.OriginRealm}
	if m.Header.CommandCode == uar {
		required = append(required, diameter.VisitedNetwork, diameter.PublicIdentity)
	} else {
		required = append(required, diameter.NumberAuthItems, diameter.AuthDataItem)
	}
	host := m.Text(diameter.DestinationHost)
	switch {
	case m.Header.ApplicationID != cxID && (m.Header.ApplicationID != swxID || h.core == pyHSSCore):
		return 3007
	case m.Text(diameter.DestinationRealm) != h.cea.Text(diameter.OriginRealm), host != "" && host != h.cea.Text(diameter.OriginHost):
		return 3002
	// This also catches User-Authorization-Type, by which PyHSS may deregister.
	case slices.ContainsFunc(m.AVPs, func(a *diameter.AVP) bool { return !slices.Contains(known, a.Code) || a.Flags&mandatoryBit == 0 }):
		return 5001
	case m.AVPs[:1].One(diameter.SessionID) != nil, m.One(required...) != nil:
		return 5005
	}
	return 0
}

func (h *imitation) answerSWx(m *diameter.Message) *diameter.Message {
	digits := strings.Join(strings.FieldsFunc(m.Text(diameter.UserName), func(r rune) bool { return !unicode.IsDigit(r) }), "")
	switch {
	case len(digits) > 15:
		return h.experimental(5005)
	case digits != testenv.IMSI:
		return h.experimental(5001)
	}
	return h.vector(m, "EAP-AKA")
}

func isKnown(m *diameter.Message) bool {
	return strings.HasPrefix(m.Text(diameter.UserName), testenv.IMSI+"@")
}

func identities(m *diameter.Message) string {
	return m.Text(diameter.UserName) + " " + m.Text(diameter.PublicIdentity)
}

func (h *imitation) answerUAR(m *diameter.Message) *diameter.Message {
	if !isKnown(m) {
		return h.experimental(5001)
	}
	h.seenInUAR = append(h.seenInUAR, identities(m))
	if h.scscf == "" {
		return h.experimental(2001)
	}
	return h.experimental(2002, diameter.ServerName.Text(h.scscf))
}

func (h *imitation) answerCxMAR(m *diameter.Message) *diameter.Message {
	switch {
	case m.One(diameter.PublicIdentity, diameter.ServerName) != nil:
		return h.experimental(5004)
	case h.core == pyHSSCore && !isKnown(m):
		return h.experimental(5001)
	case h.core == open5GSCore && !slices.Contains(h.seenInUAR, identities(m)):
		return h.experimental(5002)
	case h.core == open5GSCore:
		h.scscf = m.Text(diameter.ServerName)
	}
	return h.vector(m, "Digest-AKAv1-MD5")
}

func (h *imitation) vector(m *diameter.Message, scheme string) *diameter.Message {
	item := m.Group(diameter.AuthDataItem)
	count, _ := m.Uint32(diameter.NumberAuthItems)
	assert.EqualValues(h.t, 1, count)
	if item.Text(diameter.AuthenticationScheme) != scheme || !h.resynchronise(item) {
		return h.experimental(5006)
	}
	number := uint32(1)
	h.sqn += 32
	if h.core == pyHSSCore {
		number = 0
		h.sqn += 100 - 32
	}
	var challenge aka.RAND
	rand.Read(challenge[:])
	if h.fixedRAND != nil {
		challenge = *h.fixedRAND
	}
	v := testenv.Keys().Engine().Vector(challenge, h.sqn, aka.AMF{0x80})
	return h.result(2001, m.Find(diameter.UserName), diameter.NumberAuthItems.Uint32(1), diameter.AuthDataItem.Group(
		diameter.ItemNumber.Uint32(number), diameter.AuthenticationScheme.Text(scheme),
		diameter.Authenticate.Bytes(slices.Concat(v.RAND[:], v.AUTN[:])), diameter.Authorization.Bytes(v.XRES.Bytes()),
		diameter.ConfidentialityKey.Bytes(v.CK[:]), diameter.IntegrityKey.Bytes(v.IK[:]),
	))
}

// resynchronise reports whether the core goes on to a vector.
func (h *imitation) resynchronise(item diameter.AVPs) bool {
	token := []byte(item.Text(diameter.Authorization))
	if item.Find(diameter.Authorization) == nil || !assert.Len(h.t, token, 30, "Open5GS would read past its end") {
		return true
	}
	sqn, err := testenv.Keys().Engine().VerifyAUTS(aka.RAND(token), aka.AUTS(token[16:]))
	switch {
	case h.core == pyHSSCore: // it does not verify MAC-S
		h.sqn = sqn
	case err != nil:
		return false
	default:
		h.sqn = sqn + 1
	}
	return true
}
