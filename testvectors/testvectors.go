// Package testvectors holds published and computed test vectors for AKA and GBA.
// Each file names its origin in its "origin" field.
//
//	milenage.json        TS 35.207 and TS 35.208
//	tuak.json            TS 35.233
//	xor.json             the test algorithm of TS 34.108
//	gba-u.json           GBA_U values and APDUs, computed and never run on a real card
//	kdf-and-digest.json  NAF keys and HTTP Digest, from an independent implementation
//	suci.json            concealed identities, from TS 33.501
//	diameter.json        Zh and Zn messages
//	gsup.json            GSUP, SWx and Cx, as osmo-hlr, Open5GS and PyHSS answered
package testvectors

import "embed"

// FS holds the vectors as JSON files, with bytes in lower-case hex.
//
//go:embed *.json
var FS embed.FS
