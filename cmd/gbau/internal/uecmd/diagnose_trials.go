package uecmd

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/peer"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/ub"
	"example.com/gbau/ue"
)

// A resSource answers challenges with a RES that is not flipped.
type resSource struct {
	mode   gba.Mode
	length int
	cost   string
	res    func(peer.Challenge) (aka.RES, error)
}

// examineResponse follows a response that the BSF has refused. Keys answer the trials if they
// reproduce that response, so that the card is left alone.
func (d *diagnosis) examineResponse(ctx context.Context) {
	sent := d.witness.credentials
	if d.hasKeys() {
		engine := d.subscriber.Keys.Engine()
		nonce, fits := peer.ReadNonce(engine, sent.Nonce)
		res := engine.Outputs(nonce.RAND).RES
		right := peer.RightRESForm(nonce.Mode)
		switch {
		case fits && sent.Verify(right.Password(res), http.MethodGet, nil):
			d.note("The card's response is right.")
			d.tryRESForms(ctx, resSource{
				mode:   nonce.Mode,
				length: len(res.Bytes()),
				cost:   "Each spends a sequence number in the HSS; the card is not asked.",
				res:    func(c peer.Challenge) (aka.RES, error) { return engine.Outputs(c.RAND).RES, nil },
			})
			return
		case fits && sent.Verify(right.Password(gba.FlipRES(res)), http.MethodGet, nil):
			d.blame("The last bit of the card's RES is wrong: a card flips it under GBA_U, and only then. 'gbau check' judges the card.")
			return
		}
		d.note("These keys, with a RES of %d bytes, do not give the card's response.", len(res.Bytes()))
	}
	d.tryWithCard(ctx)
}

// tryWithCard gives the card each new challenge once. Its Ks is that of the refused bootstrap already.
func (d *diagnosis) tryWithCard(ctx context.Context) {
	mode, err := d.terminal.Mode()
	if err != nil {
		return
	}
	kind := uicc.AuthBootstrap
	if mode == gba.ModeME || d.flags.config.NoGBAU {
		mode = gba.ModeME
		kind = uicc.AuthAKA
	}
	asked := false
	askCard := func(c peer.Challenge) (aka.RES, error) {
		asked = true
		answer, err := d.terminal.Authenticate(uicc.AuthCommand{Kind: kind, RAND: c.RAND, AUTN: c.AUTN})
		if err != nil {
			return aka.RES{}, err
		}
		res, err := aka.NewRES(answer.RES)
		if err != nil {
			return res, errors.New("the card finds the challenge stale")
		}
		if mode == gba.ModeU {
			res = gba.FlipRES(res)
		}
		return res, nil
	}
	const usualLength = 8
	d.tryRESForms(ctx, resSource{mode, usualLength, "Each spends a sequence number in the HSS and on the card.", askCard})
	if asked && mode == gba.ModeU {
		d.terminal.DisownBTID()
	}
}

func (d *diagnosis) tryRESForms(ctx context.Context, source resSource) {
	forms := peer.MistakenRESForms(source.mode, source.length)
	if !d.announceTrials(len(forms), source.cost) {
		return
	}
	client := peer.NewClient(record.BSF, d.witness.url, d.rec.HTTPProbes(d.transport))
	refused, _, _ := ub.ParseNonce(d.witness.credentials.Nonce)
	seen := []aka.RAND{refused}
	for _, form := range forms {
		challenge, err := d.newChallenge(ctx, client)
		if err == nil && slices.Contains(seen, challenge.RAND) {
			err = errors.New("the BSF repeats a RAND")
		}
		var response *peer.Response
		if err == nil {
			seen = append(seen, challenge.RAND)
			response, err = source.answer(ctx, client, challenge, form)
		}
		if err != nil {
			d.note("The trials ended early: %v", err)
			return
		}
		if response.Succeeded() {
			d.blameRESForm(form, source.mode)
			return
		}
	}
	d.note("The BSF accepts none of the %d known mistakes either.", len(forms))
}

func (d *diagnosis) newChallenge(ctx context.Context, client *peer.Client) (peer.Challenge, error) {
	response, err := client.AskForChallenge(ctx, d.impi, d.witness.credentials.Realm)
	if err != nil {
		return peer.Challenge{}, err
	}
	challenge, ok := response.AKAChallenge(d.impi)
	if !ok {
		return challenge, fmt.Errorf("the BSF answers %d, without a challenge", response.Status)
	}
	return challenge, nil
}

func (s resSource) answer(ctx context.Context, client *peer.Client, c peer.Challenge, form peer.RESForm) (*peer.Response, error) {
	res, err := s.res(c)
	if err != nil {
		return nil, err
	}
	return client.Respond(ctx, c, form.Password(res))
}

func (d *diagnosis) blameRESForm(form peer.RESForm, mode gba.Mode) {
	switch {
	case form.Length > 0:
		d.blame("The BSF accepts %s. Give the subscriber the card's RES length in the HSS.", form.Name)
	case form.Encoding != nil:
		d.blame("The BSF accepts %s. The password must be RES as raw bytes.", form.Name)
	case !d.hasKeys():
		d.blame("The BSF accepts the card's RES with its last bit inverted, so only one of them flips it. With the card's keys, gbau tells which.")
	case mode == gba.ModeU:
		d.blame("The BSF accepts %s. It must flip the last bit of XRES, as the card does.", form.Name)
	default:
		d.blame("The BSF accepts %s. It must flip XRES only when it masks the MAC too.", form.Name)
	}
}

// refusedLogin is a NAF's refusal of the UE's key.
type refusedLogin struct {
	error
	response *http.Response
	login    ue.Login
	uicc     bool
}

// A uaPassword is one that a NAF may expect by mistake.
type uaPassword struct {
	value []byte
	name  string
}

// examineLogin tries with GET, whatever the user's request was: a trial that gets through must change nothing.
func (d *diagnosis) examineLogin(ctx context.Context, refused *refusedLogin) {
	passwords := d.uaPasswords(ctx, refused)
	if len(passwords) == 0 || !d.announceTrials(len(passwords), "They are GETs, and spend no sequence number.") {
		return
	}
	client := peer.NewClient(record.NAF, refused.response.Request.URL, d.rec.HTTPProbes(d.transport))
	if refused.uicc {
		client.UserAgent = "gbau " + ub.TokenUICC
	}
	username := ua.Username(refused.login.BTID, d.flags.config.Dialect)
	for _, password := range passwords {
		response, err := tryLogin(ctx, client, refused.uicc, peer.Login{Username: username, Password: password.value})
		if err != nil {
			d.note("The trials ended early: %v", err)
			return
		}
		if response.Served() {
			d.blame("The NAF accepts %s. It should take %s, for %v.", password.name, peer.RightKeyForm(refused.uicc).Name, refused.login.NAFID)
			return
		}
	}
	d.note("The NAF accepts none of the %d known mistakes either.", len(passwords))
	if !d.hasKeys() {
		d.note("With the card's keys, gbau tries Ks_int_NAF and other NAF_Ids too.")
	}
}

func tryLogin(ctx context.Context, client *peer.Client, uicc bool, login peer.Login) (*peer.Response, error) {
	response, err := client.Send(ctx, peer.Request{})
	if err != nil {
		return nil, err
	}
	offer, ok := response.Offer(uicc)
	if !ok {
		return nil, fmt.Errorf("the NAF answers a GET with %d, without a challenge", response.Status)
	}
	return client.LogIn(ctx, offer, login)
}

// uaPasswords never has the card derive for another NAF_Id, which would take a record of EF_GBANL.
func (d *diagnosis) uaPasswords(ctx context.Context, refused *refusedLogin) []uaPassword {
	id := refused.login.NAFID
	key, err := d.ue.Key(ctx, id)
	if err != nil || key.BTID != refused.login.BTID {
		return nil
	}
	derive := d.deriver(key, id)
	var internal gba.Key
	if derive != nil {
		_, internal = derive(id)
	}
	var passwords []uaPassword
	for _, form := range peer.MistakenKeyForms(refused.uicc) {
		if derive != nil || !form.Internal {
			passwords = append(passwords, uaPassword{form.Password(key.Key, internal), form.Name})
		}
	}
	if derive == nil {
		return passwords
	}
	for _, other := range otherNAFIDs(id, refused.response.Request.URL.Port()) {
		password := peer.RightKeyForm(refused.uicc).Password(derive(other))
		passwords = append(passwords, uaPassword{password, "the key for the NAF_Id " + other.String()})
	}
	return passwords
}

// deriver computes both keys of the UE's bootstrap. It is nil unless the subscriber's keys reproduce the UE's.
func (d *diagnosis) deriver(key ue.NAFKey, id gba.NAFID) func(gba.NAFID) (external, internal gba.Key) {
	if !d.hasKeys() {
		return nil
	}
	rand, usual := key.BTID.RAND()
	if !usual {
		rand, _, _ = ub.ParseNonce(d.witness.credentials.Nonce)
	}
	outputs := d.subscriber.Keys.Engine().Outputs(rand)
	ks := gba.NewKs(outputs.CK, outputs.IK)
	if !ks.NAFKey(rand, d.impi, id).Equal(key.Key) {
		d.note("These keys do not give the key that the UE has: they are not the card's, or the card derives wrongly.")
		return nil
	}
	return func(id gba.NAFID) (gba.Key, gba.Key) { return ks.NAFKeys(rand, d.impi, id) }
}

// otherNAFIDs lists the NAF_Ids that NAFs build by mistake, or behind a TLS terminator.
func otherNAFIDs(right gba.NAFID, port string) []gba.NAFID {
	const fixedCipherSuite = 0x002F
	name, protocol, _ := right.Split()
	ids := []gba.NAFID{gba.NAFID(name)}
	for _, p := range []gba.Protocol{gba.ProtocolDigest, gba.ProtocolCertificates, gba.ProtocolTLS(fixedCipherSuite)} {
		ids = append(ids, gba.NAFID(name+string(p[:])))
	}
	if port != "" {
		ids = append(ids, gba.NAFID(net.JoinHostPort(name, port)+string(protocol[:])))
	}
	return slices.DeleteFunc(ids, func(id gba.NAFID) bool { return id == right })
}
