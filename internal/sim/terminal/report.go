package terminal

import (
	"slices"

	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
)

// CardReport is what Inspect finds. Its strings come from the card: escape them.
type CardReport struct {
	// GBAU and IMPI are those of the application that was asked for, which is first in Applications.
	GBAU         Capability       `json:"gba_u"`
	IMSI         gba.IMSI         `json:"imsi"`
	IMPI         string           `json:"impi"`
	ICCID        string           `json:"iccid"`
	Directory    []DirectoryEntry `json:"directory"`
	Applications []*AppReport     `json:"applications"`
}

// DirectoryEntry is an application in EF_DIR.
type DirectoryEntry struct {
	AID   text.Hex `json:"aid"`
	Label string   `json:"label"`
}

// AppReport describes a USIM or an ISIM.
type AppReport struct {
	Application gba.Application `json:"application"`
	AID         text.Hex        `json:"aid"`
	GBAU        Capability      `json:"gba_u"`
	PIN         PINReport       `json:"pin"`
	IMSI        gba.IMSI        `json:"imsi,omitempty"`
	MNCLength   int             `json:"mnc_length,omitempty"`
	IMPI        string          `json:"impi,omitempty"`
	Domain      string          `json:"domain,omitempty"`
	IMPUs       []string        `json:"impus,omitempty"`
	BSF         string          `json:"bsf,omitempty"`
	Services    []int           `json:"services"`
	GBABP       *GBABPReport    `json:"gbabp,omitempty"`
	GBANL       *GBANLReport    `json:"gbanl,omitempty"`
	Subscription
	Warnings []string `json:"warnings"`
}

// PINReport is the state of an application's PIN.
type PINReport struct {
	State     string   `json:"state"`
	Reference text.Hex `json:"reference"`
	TriesLeft *int     `json:"tries_left,omitempty"`
}

// GBABPReport is EF_GBABP.
type GBABPReport struct {
	Size     int      `json:"size"`
	RAND     text.Hex `json:"rand"`
	BTID     string   `json:"btid"`
	Lifetime string   `json:"lifetime"`
}

// GBANLReport is EF_GBANL.
type GBANLReport struct {
	Records      int          `json:"records"`
	RecordLength int          `json:"record_length"`
	Entries      []GBANLEntry `json:"entries"`
}

// GBANLEntry is a used record of EF_GBANL.
type GBANLEntry struct {
	Record int      `json:"record"`
	NAFID  text.Hex `json:"naf_id"`
	NAF    string   `json:"naf"`
	BTID   string   `json:"btid"`
	// KsIntNAF is for a caller that owns the card to fill in. No command reads it.
	KsIntNAF text.Hex `json:"ks_int_naf,omitempty"`
}

// Support answers "can it do GBA_U?" as far as a card's files can tell.
type Support string

// The answers, from best to worst.
const (
	Yes     Support = "yes"
	Partly  Support = "partly"
	Unknown Support = "unknown"
	No      Support = "no"
)

var answers = []Support{Yes, Partly, Unknown, No}

// Capability is an answer with everything that keeps it from being Yes.
type Capability struct {
	Answer  Support  `json:"answer"`
	Reasons []string `json:"reasons"`
}

func (c *Capability) limit(to Support, reason string) {
	if slices.Index(answers, to) > slices.Index(answers, c.Answer) {
		c.Answer = to
	}
	c.Reasons = append(c.Reasons, reason)
}
