// Package dialects says how the versions of the GBA protocols differ, in one row
// of traits for each. Code asks for a trait, never for a dialect's name.
package dialects

import "example.com/gbau/gba"

// Traits is what one dialect does where the dialects differ.
type Traits struct {
	// NoGBAU says that the settings have no card type, so that every bootstrap is GBA_ME.
	NoGBAU bool
	// DraftMask says that every card masks with gba.MaskDraft, so Zh names no mask.
	DraftMask bool
	// BareNAFID says that NAF_Id has no protocol identifier, as gba.Dialect.NAFID builds it.
	BareNAFID bool

	// BareFirstRequest lets the first request on Ub name the subscriber in an
	// Authorization header without a scheme, or in the query.
	BareFirstRequest bool
	// UbBody is the document in which the BSF sends the B-TID.
	UbBody UbBody
	// BinaryBTID lets a B-TID be any bytes.
	BinaryBTID bool
	// OptionalLifetime lets a BSF name no lifetime, on Ub and on Zn.
	OptionalLifetime bool
	// TMPI says that Ub has temporary identities.
	TMPI bool

	// Base64Username says that the user name on Ua is the B-TID in base64.
	Base64Username bool

	// ZhCommands and ZnCommands are the codes that a server takes. A client sends the first.
	ZhCommands, ZnCommands []uint32
	// Version1AVPs says that Zh and Zn have the AVPs of TS 29.109 v1.0.0: settings are grouped and
	// only the portal has any, and a NAF's name is its Origin-Host.
	Version1AVPs bool
	// CountsVectors lets a Zh request ask for any number of vectors, or for none.
	CountsVectors bool
	// RequiresGUSS makes the HSS refuse a subscriber who has no GUSS.
	RequiresGUSS bool
	// NoGUSSResult is the Experimental-Result-Code of that refusal.
	NoGUSSResult uint32

	// ZnResults is the numbering of the errors on Zn.
	ZnResults ZnResults
	// ZnExpiry is the coding of a key's expiry on Zn.
	ZnExpiry ZnExpiry
	// DescribesBootstrap adds the bootstrap's time and GBA-Type to a Zn answer.
	DescribesBootstrap bool
	// RequiresAskedSettings makes the BSF refuse a key when the subscriber lacks settings that the NAF asks for.
	RequiresAskedSettings bool
	// PolicyMarksGBAU lets the BSF's policy say that a NAF is GBA_U-aware, in place of the NAF.
	// The dialect has no AVP for that, so ours goes without the M bit.
	PolicyMarksGBAU bool
}

// UbBody is a form of the body of the BSF's 200 response.
type UbBody uint8

// The bodies.
const (
	BootstrappingInfo UbBody = iota // the B-TID and the lifetime (TS 24.109 C.1)
	BSFElement                      // the B-TID alone, in base64
)

// ZnResults is a set of Experimental-Result-Codes.
type ZnResults uint8

// The sets.
const (
	CoarseResults   ZnResults = iota // 5402 and 5403 (TS 29.230 8.1.4)
	DetailedResults                  // 5403 to 5407, one for each cause
	Version1Results                  // 5402 to 5405 (TS 29.109 v1.0.0 6.2.2)
)

// ZnExpiry is a coding of AVP 404.
type ZnExpiry uint8

// The codings.
const (
	DiameterTime ZnExpiry = iota // Key-ExpiryTime, in seconds since 1900
	UnixTime                     // Key-LifeTime, in seconds since 1970
)

var table = [...]Traits{
	gba.Published: {
		UbBody:             BootstrappingInfo,
		TMPI:               true,
		ZhCommands:         []uint32{303},
		ZnCommands:         []uint32{310},
		NoGUSSResult:       5402,
		ZnResults:          CoarseResults,
		ZnExpiry:           DiameterTime,
		DescribesBootstrap: true,
	},
	gba.Draft: {
		DraftMask:             true,
		BareNAFID:             true,
		BareFirstRequest:      true,
		UbBody:                BSFElement,
		BinaryBTID:            true,
		OptionalLifetime:      true,
		Base64Username:        true,
		ZhCommands:            []uint32{310, 303},
		ZnCommands:            []uint32{311, 303},
		CountsVectors:         true,
		RequiresGUSS:          true,
		NoGUSSResult:          5402,
		ZnResults:             DetailedResults,
		ZnExpiry:              UnixTime,
		RequiresAskedSettings: true,
		PolicyMarksGBAU:       true,
	},
	gba.Draft10: {
		NoGBAU:                true,
		BareNAFID:             true,
		BareFirstRequest:      true,
		UbBody:                BSFElement,
		BinaryBTID:            true,
		OptionalLifetime:      true,
		Base64Username:        true,
		ZhCommands:            []uint32{303},
		ZnCommands:            []uint32{303},
		Version1AVPs:          true,
		CountsVectors:         true,
		RequiresGUSS:          true,
		NoGUSSResult:          5403,
		ZnResults:             Version1Results,
		RequiresAskedSettings: true,
	},
}

// Of returns a dialect's traits, which the caller must not change.
// A value that names no dialect has the published ones.
func Of(dialect gba.Dialect) *Traits {
	if int(dialect) >= len(table) {
		return &table[gba.Published]
	}
	return &table[dialect]
}

// All returns the dialects, the published one first.
func All() []gba.Dialect {
	all := make([]gba.Dialect, len(table))
	for i := range all {
		all[i] = gba.Dialect(i)
	}
	return all
}

// Names returns the names of All.
func Names() []string {
	names := make([]string, len(table))
	for i := range names {
		names[i] = gba.Dialect(i).String()
	}
	return names
}

// First returns the first dialect whose traits fit, or the published one if none does.
func First(fits func(*Traits) bool) gba.Dialect {
	for i := range table {
		if fits(&table[i]) {
			return gba.Dialect(i)
		}
	}
	return gba.Published
}
