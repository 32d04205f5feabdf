package conform

import (
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"strings"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/ub"
)

const (
	resultUnknownBTID = 5403 // TS 29.230 8.1.4.
	// secondsTo1970 is the Unix epoch as a Diameter Time, which counts from 1900 and wraps in 2036.
	secondsTo1970 = 2208988800
)

// znBootstrap is the bootstrap that an answer on Zn is about, as the UE has it.
type znBootstrap struct {
	ks       gba.Ks
	rand     aka.RAND
	impi     string
	mode     gba.Mode
	showKeys bool
}

// resultOf returns the result code of a Diameter answer, or 0.
func resultOf(answer *decode.Diameter) uint32 {
	for _, def := range []*diameter.Def{diameter.ExperimentalResultCode, diameter.ResultCode} {
		if code := answer.AVP(def); len(code) == 4 {
			return binary.BigEndian.Uint32(code)
		}
	}
	return 0
}

func resultEvidence(answer *decode.Diameter) evidence.Bytes {
	if answer.AVP(diameter.ExperimentalResultCode) != nil {
		return evidence.AVP(answer, diameter.ExperimentalResultCode)
	}
	return evidence.AVP(answer, diameter.ResultCode)
}

func isGBAUAware(request *decode.Diameter) bool {
	return string(request.AVP(diameter.GBAUAwareness)) == "\x00\x00\x00\x01"
}

// nafIDAVP returns the AVP that names the NAF in a request's dialect.
func nafIDAVP(request *decode.Diameter) *diameter.Def {
	if dialects.Of(request.Dialect).Version1AVPs {
		return diameter.OriginHost
	}
	return diameter.NAFID
}

func askedNAFID(request *decode.Diameter) gba.NAFID { return gba.NAFID(request.AVP(nafIDAVP(request))) }

// keyAVP returns the AVP that holds the terminal's key in an answer's dialect.
func keyAVP(answer *decode.Diameter) *diameter.Def {
	if dialects.Of(answer.Dialect).Version1AVPs {
		return diameter.KeyMaterial
	}
	return diameter.MEKeyMaterial
}

// keysFor derives what the request of an answer asks for. TS 33.220 B.3.
func (b znBootstrap) keysFor(answer *decode.Diameter) (external, internal gba.Key) {
	return b.ks.NAFKeys(b.rand, b.impi, askedNAFID(answer.Answers))
}

func (b znBootstrap) show(key gba.Key) string {
	if b.showKeys {
		return hex.EncodeToString(key[:])
	}
	return strings.Repeat("*", 2*len(key))
}

func isKey(data []byte, key gba.Key) bool { return subtle.ConstantTimeCompare(data, key[:]) == 1 }

// judgeZnKey judges ME-Key-Material in a successful answer whose request is known.
func judgeZnKey(answer *decode.Diameter, b znBootstrap) evidence.Judgement {
	avp := keyAVP(answer)
	actual := evidence.AVP(answer, avp)
	external, _ := b.keysFor(answer)
	if sent := answer.AVP(avp); !isKey(sent, external) {
		return evidence.Fail(actual, b.show(external), "%s %s", avp.Name, b.nameWrongKey(answer, sent))
	}
	return evidence.Pass(actual, "the key is the one that the UE derives")
}

// judgeZnIntKey judges UICC-Key-Material in a successful answer whose request is known. TS 33.220 5.3.3, step 3.
func judgeZnIntKey(answer *decode.Diameter, b znBootstrap, dialect gba.Dialect) evidence.Judgement {
	const none = "no UICC-Key-Material"
	actual := evidence.AVP(answer, diameter.UICCKeyMaterial)
	sent := answer.AVP(diameter.UICCKeyMaterial)
	aware := isGBAUAware(answer.Answers)
	_, internal := b.keysFor(answer)
	switch {
	case b.mode == gba.ModeME && sent != nil:
		return evidence.Warn(actual, none, "the bootstrap was GBA_ME, so no card has this key")
	case b.mode == gba.ModeME:
		return evidence.Pass(actual, "there is no Ks_int_NAF under GBA_ME, and it sends none")
	case !aware && sent != nil && !dialects.Of(dialect).PolicyMarksGBAU:
		return evidence.Fail(actual, none, "it gives Ks_int_NAF to a NAF that is not GBA_U-aware")
	case !aware && sent == nil:
		return evidence.Pass(actual, "a NAF that is not GBA_U-aware gets no Ks_int_NAF")
	case !isKey(sent, internal):
		return evidence.Fail(actual, b.show(internal), "UICC-Key-Material %s", b.nameWrongKey(answer, sent))
	}
	return evidence.Pass(actual, "Ks_int_NAF is the one that the card derives")
}

// nameWrongKey says what a key is that is not the one asked for.
func (b znBootstrap) nameWrongKey(answer *decode.Diameter, sent []byte) string {
	asked := askedNAFID(answer.Answers)
	name, _, _ := asked.Split()
	user, _, _ := strings.Cut(b.impi, "@")
	reversed := gba.NewKs(aka.Key(b.ks[len(aka.Key{}):]), aka.Key(b.ks[:]))
	derivations := []struct {
		ks      gba.Ks
		impi    string
		id      gba.NAFID
		mistake string
	}{
		{b.ks, b.impi, asked, "holds the other of Ks_ext_NAF and Ks_int_NAF"},
		{b.ks, b.impi, gba.NAFID(name), "is derived from a NAF_Id without its protocol identifier"},
		{b.ks, user, asked, "is derived from the IMPI without its domain"},
		{b.ks, string(answer.AVP(diameter.UserName)), asked, "is derived from the answer's User-Name, not from the UE's IMPI"},
		{reversed, b.impi, asked, "is derived from IK and CK in the wrong order"},
	}
	for _, d := range derivations {
		if external, internal := d.ks.NAFKeys(b.rand, d.impi, d.id); isKey(sent, external) || isKey(sent, internal) {
			return d.mistake
		}
	}
	switch {
	case sent == nil:
		return "is missing"
	case len(sent) != len(gba.Key{}):
		return "does not have 32 bytes"
	case isKey(sent, gba.Key(b.ks)):
		return "holds Ks itself"
	}
	return "is not the key that the UE derives"
}

// judgeZnExpiry compares the expiry in a successful answer with the lifetime on Ub. TS 33.220 4.4.6.
func judgeZnExpiry(answer *decode.Diameter, lifetime time.Time, dialect gba.Dialect) evidence.Judgement {
	epoch := int64(secondsTo1970)
	if dialects.Of(dialect).ZnExpiry == dialects.UnixTime {
		epoch = 0
	}
	right := uint32(lifetime.Unix() + epoch)
	expected := hex.EncodeToString(binary.BigEndian.AppendUint32(nil, right))
	actual := evidence.AVP(answer, diameter.KeyExpiryTime)
	sent := answer.AVP(diameter.KeyExpiryTime)
	if dialects.Of(dialect).OptionalLifetime && (sent == nil || lifetime.IsZero()) {
		return evidence.Skip("Ub or Zn names no lifetime, as the drafts allow")
	}
	if len(sent) != 4 {
		return evidence.Fail(actual, expected, "the key comes without a Key-ExpiryTime of four bytes")
	}
	// Ub may have fractions of a second, which Zn rounds either way.
	off := time.Duration(int32(binary.BigEndian.Uint32(sent)-right)) * time.Second
	if off.Abs() > time.Second {
		return evidence.Fail(actual, expected, "the key expires at %s on Zn, and at %s on Ub",
			ub.FormatLifetime(lifetime.Add(off)), ub.FormatLifetime(lifetime))
	}
	return evidence.Pass(actual, "%s, as on Ub", ub.FormatLifetime(lifetime))
}
