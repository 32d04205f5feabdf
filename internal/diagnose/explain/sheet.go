package explain

import (
	"errors"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
	"example.com/gbau/internal/wire/ub"
)

// SheetRequest holds the inputs of a Sheet. IMPI, BSFName and NAFID may be empty.
type SheetRequest struct {
	Keys    aka.Keys
	RAND    aka.RAND
	SQN     aka.SQN
	AMF     aka.AMF
	Mask    gba.Mask
	IMPI    string
	BSFName string
	NAFID   gba.NAFID
}

// Sheet is every value of one authentication, keys included, for comparing with another implementation.
type Sheet struct {
	RAND  text.Hex `json:"rand"`
	SQN   aka.SQN  `json:"sqn"`
	AMF   text.Hex `json:"amf"`
	AK    text.Hex `json:"ak"`
	AUTN  text.Hex `json:"autn"`
	XRES  text.Hex `json:"xres"`
	CK    text.Hex `json:"ck"`
	IK    text.Hex `json:"ik"`
	Nonce string   `json:"nonce"`

	Mask       gba.Mask `json:"mask"`
	AUTNStar   text.Hex `json:"autn_star"`
	FlippedRES text.Hex `json:"res_flipped"`
	NonceStar  string   `json:"nonce_star"`
	Ks         text.Hex `json:"ks"`
	IMPI       string   `json:"impi,omitempty"`
	BTID       gba.BTID `json:"btid,omitempty"`
	NAFID      text.Hex `json:"naf_id,omitempty"`
	KsExtNAF   text.Hex `json:"ks_ext_naf,omitempty"`
	KsIntNAF   text.Hex `json:"ks_int_naf,omitempty"`

	APDUs []SheetAPDU `json:"apdus"`
}

// SheetAPDU is a command without Le, and the right answer, with its status word.
type SheetAPDU struct {
	Name     string   `json:"name"`
	Command  text.Hex `json:"command"`
	Response text.Hex `json:"response"`
}

// NewSheet computes a sheet.
func NewSheet(r SheetRequest) (Sheet, error) {
	if r.SQN > aka.MaxSQN {
		return Sheet{}, errors.New("the SQN would have more than 48 bits")
	}
	engine := r.Keys.Engine()
	v := engine.Vector(r.RAND, r.SQN, r.AMF)
	ak := engine.Outputs(r.RAND).AK
	masked := r.Mask.Apply(v.AUTN, v.IK)
	ks := gba.NewKs(v.CK, v.IK)
	s := Sheet{
		RAND: v.RAND[:], SQN: r.SQN, AMF: r.AMF[:], AK: ak[:], AUTN: v.AUTN[:], XRES: v.XRES.Bytes(),
		CK: v.CK[:], IK: v.IK[:], Nonce: ub.Nonce(v.RAND, v.AUTN),
		Mask: r.Mask, AUTNStar: masked[:], FlippedRES: gba.FlipRES(v.XRES).Bytes(),
		NonceStar: ub.Nonce(v.RAND, masked), Ks: ks[:], IMPI: r.IMPI,
	}
	if r.BSFName == "" && r.IMPI != "" {
		r.BSFName = gba.BSFName(r.IMPI)
	}
	if r.BSFName != "" {
		s.BTID = gba.NewBTID(v.RAND, r.BSFName)
	}
	type step struct {
		name     string
		command  uicc.AuthCommand
		response uicc.AuthResponse
	}
	steps := []step{{"GBA_U bootstrap", uicc.AuthCommand{Kind: uicc.AuthBootstrap, RAND: v.RAND, AUTN: masked}, uicc.AuthResponse{RES: s.FlippedRES}}}
	if r.NAFID != "" {
		external, internal := ks.NAFKeys(v.RAND, r.IMPI, r.NAFID)
		s.NAFID = []byte(r.NAFID)
		s.KsExtNAF = external[:]
		s.KsIntNAF = internal[:]
		key := uicc.AuthResponse{KsExtNAF: s.KsExtNAF}
		steps = append(steps,
			step{"NAF derivation on a USIM", uicc.AuthCommand{Kind: uicc.AuthDerivation, NAFID: s.NAFID, IMPI: []byte(r.IMPI)}, key},
			step{"NAF derivation on an ISIM", uicc.AuthCommand{Kind: uicc.AuthDerivation, NAFID: s.NAFID}, key})
	}
	steps = append(steps, step{
		"Ordinary AKA, in place of the bootstrap",
		uicc.AuthCommand{Kind: uicc.AuthAKA, RAND: v.RAND, AUTN: v.AUTN}, uicc.AuthResponse{RES: s.XRES, CK: s.CK, IK: s.IK},
	})
	for _, each := range steps {
		p2, data, err := each.command.Encode()
		if err != nil {
			return Sheet{}, err
		}
		command := apdu.Command{INS: uicc.InsAuthenticate, P2: p2, Data: data}
		s.APDUs = append(s.APDUs, SheetAPDU{each.name, command.Bytes(), slices.Concat(each.response.Append(nil, each.command.Kind), []byte{0x90, 0x00})})
	}
	return s, nil
}
