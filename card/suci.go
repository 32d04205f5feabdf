package card

import (
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"

	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// getIdentity conceals the IMSI, as the card's files hold it now.
func (c *Card) getIdentity(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	app := ch.dir.app
	switch {
	case cmd.P1 != 0 || cmd.P2 != uicc.IdentitySUCI && cmd.P2 != uicc.IdentitySUCINSWO:
		return nil, apdu.StatusIncorrectP1P2
	case app == nil || app.kind != gba.USIM:
		return nil, apdu.StatusConditionsNotSatisfied
	case !c.allows(uicc.PIN):
		return nil, apdu.StatusSecurityNotSatisfied
	case cmd.P2 != uicc.IdentitySUCI || !c.offers(app, uicc.USTSUCI) || !c.offers(app, uicc.USTSUCIOnCard):
		return nil, apdu.StatusConditionsNotSatisfied
	}
	suci, err := c.suci()
	if err != nil {
		return nil, apdu.StatusTechnicalProblem
	}
	return whole(cmd.Le, suci.Encode())
}

// withholdsCalcInfo reports whether f is the phone's EF_SUCI_Calc_Info while the phone is not the one to conceal.
// The administrator still has access, and so has anyone to a twin's file as long as the card does not conceal.
func (c *Card) withholdsCalcInfo(f *file) bool {
	if f.declared != uicc.SUCICalcInfo || c.allows(uicc.ADM) {
		return false
	}
	return c.offers(f.app, uicc.USTSUCIOnCard) || f.origin == fromTable && !c.offers(f.app, uicc.USTSUCI)
}

func (c *Card) suci() (uicc.SUCI, error) {
	l := c.layout
	imsi, imsiErr := uicc.ParseIMSI(c.content(l.at(uicc.USIMIMSI)))
	routing, routingErr := uicc.ParseRoutingIndicator(c.content(l.at(uicc.RoutingIndicator)))
	info, infoErr := uicc.ParseCalcInfo(c.cardCalcInfo())
	if err := cmp.Or(imsiErr, routingErr, infoErr); err != nil {
		return uicc.SUCI{}, err
	}
	mncLength, _ := uicc.MNCLength(c.content(l.at(uicc.USIMAD)))
	mcc, mnc, msin := splitIMSI(imsi, cmp.Or(mncLength, int(c.mncLength)))
	scheme, key, err := chooseScheme(info)
	if err != nil {
		return uicc.SUCI{}, err
	}
	output, err := conceal(scheme, key.Key, uicc.EncodeMSIN(msin), c.rand)
	return uicc.SUCI{MCC: mcc, MNC: mnc, RoutingIndicator: cmp.Or(routing, "0"), Scheme: scheme, KeyID: key.ID, Output: output}, err
}

// cardCalcInfo returns the card's own list of schemes and keys. The twin of a card that keeps it elsewhere has only the phone's.
func (c *Card) cardCalcInfo() []byte {
	if f := cmp.Or(c.layout.at(uicc.CardSUCICalcInfo), c.layout.at(uicc.SUCICalcInfo)); f != nil {
		return c.padded(f, 1)
	}
	return nil
}

// chooseScheme takes the first scheme that the card knows. Without any key that is the null
// scheme, but a key that is named and missing is an error, or the IMSI would go out in the clear.
func chooseScheme(info uicc.CalcInfo) (uicc.Scheme, uicc.HomeNetworkKey, error) {
	for _, entry := range info.Schemes {
		if entry.Scheme == uicc.SchemeNull || len(info.Keys) == 0 {
			break
		}
		if schemeCurves[entry.Scheme] == nil || entry.KeyIndex == 0 {
			continue
		}
		key, ok := info.Key(entry)
		if !ok {
			return 0, key, fmt.Errorf("there is no key %d", entry.KeyIndex)
		}
		return entry.Scheme, key, nil
	}
	return uicc.SchemeNull, uicc.HomeNetworkKey{}, nil
}

var schemeCurves = map[uicc.Scheme]ecdh.Curve{uicc.SchemeA: ecdh.X25519(), uicc.SchemeB: ecdh.P256()}

const (
	scalarSize = 32 // on both curves
	macTagSize = 8
)

// conceal returns a scheme's output. Profiles A and B are ECIES, with a new key pair each time (TS 33.501).
func conceal(scheme uicc.Scheme, homeKey, input []byte, random io.Reader) ([]byte, error) {
	if scheme == uicc.SchemeNull {
		return input, nil
	}
	home, err := parseHomeKey(scheme, homeKey)
	if err != nil {
		return nil, err
	}
	ephemeral, err := newEphemeralKey(home.Curve(), random)
	if err != nil {
		return nil, err
	}
	shared, err := ephemeral.ECDH(home)
	if err != nil {
		return nil, err
	}
	public := compressed(ephemeral.PublicKey())

	// The KDF of ANSI X9.63 gives the AES key and the first counter block, then the MAC key.
	cipherKeys := sha256.Sum256(slices.Concat(shared, []byte{0, 0, 0, 1}, public))
	macKey := sha256.Sum256(slices.Concat(shared, []byte{0, 0, 0, 2}, public))
	block, err := aes.NewCipher(cipherKeys[:16])
	if err != nil {
		return nil, err
	}
	ciphertext := make([]byte, len(input))
	cipher.NewCTR(block, cipherKeys[16:]).XORKeyStream(ciphertext, input)
	mac := hmac.New(sha256.New, macKey[:])
	mac.Write(ciphertext)
	return slices.Concat(public, ciphertext, mac.Sum(nil)[:macTagSize]), nil
}

// parseHomeKey also takes a compressed point of P-256, which crypto/ecdh does not.
func parseHomeKey(scheme uicc.Scheme, key []byte) (*ecdh.PublicKey, error) {
	if scheme == uicc.SchemeB && len(key) == 1+scalarSize {
		x, y := elliptic.UnmarshalCompressed(elliptic.P256(), key)
		if x == nil {
			return nil, errors.New("not a point of P-256")
		}
		key = slices.Concat([]byte{4}, x.FillBytes(make([]byte, scalarSize)), y.FillBytes(make([]byte, scalarSize)))
	}
	return schemeCurves[scheme].NewPublicKey(key)
}

// newEphemeralKey reads the scalar itself, since GenerateKey does not use the reader that it is given.
// One scalar in 2^32 is too large for P-256; that command fails, and the next succeeds.
func newEphemeralKey(curve ecdh.Curve, random io.Reader) (*ecdh.PrivateKey, error) {
	scalar := make([]byte, scalarSize)
	if _, err := io.ReadFull(random, scalar); err != nil {
		return nil, err
	}
	return curve.NewPrivateKey(scalar)
}

// compressed returns X25519's one form, or x with the parity of y.
func compressed(key *ecdh.PublicKey) []byte {
	b := key.Bytes()
	if key.Curve() != ecdh.P256() {
		return b
	}
	b[0] = 2 | b[len(b)-1]&1
	return b[:1+scalarSize]
}
