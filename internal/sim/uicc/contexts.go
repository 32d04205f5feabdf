package uicc

// P2 of AUTHENTICATE, TS 31.102 7.1.2.
const (
	ContextGSM = 0x80
	ContextAKA = 0x81 // 3G on a USIM, IMS AKA on an ISIM
	ContextGBA = 0x84
)

// The first byte of AUTHENTICATE's data in the GBA context, and of its answers.
const (
	TagBootstrap   = 0xDD
	TagDerivation  = 0xDE
	TagSuccess     = 0xDB
	TagSyncFailure = 0xDC
)

// AuthKind names a security context of AUTHENTICATE, or one mode of it. Zero is one that we do not know.
type AuthKind uint8

// The kinds of AUTHENTICATE.
const (
	AuthGSM AuthKind = iota + 1
	AuthAKA
	AuthBootstrap
	AuthDerivation
)

// AuthContext declares one kind of AUTHENTICATE for the card, the terminal, the decoder and the rules.
type AuthContext struct {
	Name     string
	P2       byte
	Mode     byte // the first byte of the data, where several kinds share a P2
	Offers   []AuthOffer
	Command  []AuthField
	Answer   []AuthField
	Untagged bool // the answer does not start with TagSuccess
	// Challenge is set when the card checks a MAC and a sequence number, and so may answer with AUTS.
	Challenge bool
	Success   string // what an answer with data means
}

// AuthOffer names an application that knows a context, and the service that it needs there, or 0.
type AuthOffer struct {
	Application *Dir
	Service     int
}

// AuthField declares a value with a length byte, in AUTHENTICATE or in its answer.
type AuthField struct {
	Name     string
	Min, Max int
	Optional bool
	Public   bool // may be shown; any other field of an answer is masked
	Text     bool // characters, not bytes
	member   member
}

var (
	fieldRAND = AuthField{Name: "RAND", Min: 16, Max: 16, member: memberRAND}
	fieldAUTS = AuthField{Name: "AUTS", Min: 14, Max: 14, Public: true, member: memberAUTS}

	gbaOffers = []AuthOffer{{USIM, USTGBA}, {ISIM, ISTGBA}}
)

// authContexts is the one list of contexts. The card refuses any other, and its answer is masked in output.
// A row's behaviour is a file card/auth_*.go.
var authContexts = [...]AuthContext{
	// TS 31.102 7.1.2.1.
	AuthGSM: {
		Name: "GSM", P2: ContextGSM, Offers: []AuthOffer{{USIM, USTGSMContext}},
		Command: []AuthField{fieldRAND},
		Answer: []AuthField{
			{Name: "SRES", Min: 4, Max: 4, Public: true, member: memberRES},
			{Name: "Kc", Min: 8, Max: 8, member: memberKc},
		},
		Untagged: true, Success: "accepted",
	},
	// TS 31.102 7.1.2.1.
	AuthAKA: {
		Name: "AKA", P2: ContextAKA, Offers: []AuthOffer{{USIM, 0}, {ISIM, 0}},
		Command: []AuthField{fieldRAND, {Name: "AUTN", Min: 16, Max: 16, member: memberAUTN}},
		Answer: []AuthField{
			{Name: "RES", Min: 4, Max: 16, Public: true, member: memberRES},
			{Name: "CK", Min: 16, Max: 16, member: memberCK},
			{Name: "IK", Min: 16, Max: 16, member: memberIK},
			{Name: "Kc", Min: 8, Max: 8, Optional: true, member: memberKc},
		},
		Challenge: true, Success: "accepted",
	},
	// TS 31.102 7.1.2.3.
	AuthBootstrap: {
		Name: "GBA bootstrap", P2: ContextGBA, Mode: TagBootstrap, Offers: gbaOffers,
		Command:   []AuthField{fieldRAND, {Name: "AUTN*", Min: 16, Max: 16, member: memberAUTN}},
		Answer:    []AuthField{{Name: "RES'", Min: 4, Max: 16, Public: true, member: memberRES}},
		Challenge: true, Success: "accepted, Ks stays on the card",
	},
	// TS 31.102 7.1.2.4.
	AuthDerivation: {
		Name: "NAF derivation", P2: ContextGBA, Mode: TagDerivation, Offers: gbaOffers,
		Command: []AuthField{
			{Name: "NAF_ID", Min: 1, Max: 255, member: memberNAFID},
			{Name: "IMPI", Max: 255, Optional: true, Text: true, member: memberIMPI},
		},
		Answer:  []AuthField{{Name: "Ks_ext_NAF", Min: 32, Max: 32, member: memberKsExtNAF}},
		Success: "derived, Ks_int_NAF stays on the card",
	},
}

// Context returns the kind's row, which is empty for the zero kind.
func (k AuthKind) Context() *AuthContext { return &authContexts[k] }

func (k AuthKind) String() string { return k.Context().Name }

// AuthKinds returns every kind that has a row.
func AuthKinds(yield func(AuthKind) bool) {
	for k := 1; k < len(authContexts); k++ {
		if !yield(AuthKind(k)) {
			return
		}
	}
}

// AuthKindOf returns the kind that P2 and the data ask for, or 0.
func AuthKindOf(p2 byte, data []byte) AuthKind {
	for kind := range AuthKinds {
		row := kind.Context()
		if row.P2 == p2 && (row.Mode == 0 || len(data) > 0 && data[0] == row.Mode) {
			return kind
		}
	}
	return 0
}

// IsUnknownAuthenticate reports an AUTHENTICATE that has no row. Any byte of its answer may be a key's.
func IsUnknownAuthenticate(ins, p2 byte, data []byte) bool {
	return ins == InsAuthenticateOdd || ins == InsAuthenticate && AuthKindOf(p2, data) == 0
}
