package pysim

import (
	"slices"
	"strconv"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
)

// secretNames matches what pySim calls the files of keys, PINs and sequence numbers on cards
// whose identifiers we do not know. Of the standard files it matches only EF_Keys.
var secretNames = text.Pattern(`(?i)(^|[._-])(ki?|opc?|topc?|keys?|(chv|pin|puk|adm)[0-9]*|sqn|auth|milenage|tuak)($|[._-])`)

func isSecretID(id string) bool {
	fid, err := strconv.ParseUint(id, 16, 16)
	return err == nil && uicc.IsVendorSecret(uicc.FID(fid))
}

// vendorSecret says why a file must stay out of a twin, if it must. It takes the keys from a file that holds them.
func (b *builder) vendorSecret(e *entry) leftOut {
	id := e.ids[len(e.ids)-1]
	name := e.name[strings.LastIndexByte(e.name, '/')+1:]
	secretName := secretNames().MatchString(name) && !strings.EqualFold(name, "EF.Keys")
	if !secretName && !slices.ContainsFunc(e.ids, isSecretID) {
		return ""
	}
	inUSIM := strings.Contains(strings.ToUpper(e.name), "ADF.USIM/")
	if id == "af20" && len(e.content) == 1 && (inUSIM || b.Keys.IsZero()) {
		b.Keys = sysmoISIMKeys(e.content[0].data)
	}
	reason := "the vendor keeps keys, PINs or sequence numbers in it"
	if e.failed {
		reason += ", and " + e.whyNotRead()
	}
	return leftOut(reason)
}

// sysmoISIMKeys reads a byte of flags, K, and OP or OPc. It gives no keys for an algorithm with another layout.
func sysmoISIMKeys(content []byte) aka.Keys {
	const (
		keySize  = 16
		holdsOPc = 0x10
		shortRES = 0x40
	)
	if len(content) < 1+2*keySize {
		return aka.Keys{}
	}
	flags := content[0]
	algorithm, known := map[byte]aka.Algorithm{0x4: aka.Milenage, 0xF: aka.XOR}[flags&0x0F]
	if !known {
		return aka.Keys{}
	}
	params := aka.Params{Algorithm: algorithm, K: content[1 : 1+keySize]}
	if operatorKey := content[1+keySize : 1+2*keySize]; flags&holdsOPc != 0 {
		params.OPc = operatorKey
	} else {
		params.OP = operatorKey
	}
	if flags&shortRES != 0 {
		params.RESLength = 4
	}
	keys, _ := aka.NewKeys(params) // every length is right
	return keys
}
