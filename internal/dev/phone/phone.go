// Package phone is a small GBA terminal for tests, with one switch for each mistake and each freedom.
// It imports nothing of gbau, so that it cannot share a misreading with package ue or with the judge.
package phone

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
)

// A Phone bootstraps and logs in with a card. Its variants are named where they take effect.
type Phone struct {
	Card     interface{ Transmit([]byte) ([]byte, error) }
	BSF, NAF string
	Variants []string
	Client   *http.Client

	// BTID is that of the last bootstrap.
	BTID string

	impi     string
	gbaU     bool
	rand, ks []byte
}

func (p *Phone) has(variant string) bool { return slices.Contains(p.Variants, variant) }

// Run bootstraps and logs in.
func (p *Phone) Run() error {
	if err := p.Bootstrap(); err != nil {
		return err
	}
	return p.LogIn()
}

var (
	btidElement     = regexp.MustCompile(`<btid>(.*)</btid>`)
	lifetimeElement = regexp.MustCompile(`<lifetime>(.*)</lifetime>`)
)

// Bootstrap runs Ub, and stores the result on a GBA_U card.
func (p *Phone) Bootstrap() error {
	if err := p.readCard(); err != nil {
		return err
	}
	first := `Digest username="` + p.impi + `", realm="bsf", nonce="", uri="/", response=""`
	if p.has("bare first request") {
		first = `username="` + p.impi + `"`
	}
	r, err := p.send(http.MethodGet, p.BSF, first, "")
	for tries := 0; err == nil && r.status == http.StatusUnauthorized && tries < 2; tries++ {
		r, err = p.answerBSF(r)
	}
	if err != nil {
		return err
	}
	if r.status != http.StatusOK {
		return fmt.Errorf("the BSF answers %d: %s", r.status, r.body)
	}
	p.BTID = btidElement.FindStringSubmatch(r.body)[1]
	if !p.gbaU {
		return nil
	}
	return p.store(lifetimeElement.FindStringSubmatch(r.body)[1])
}

func (p *Phone) answerBSF(r reply) (reply, error) {
	d := p.digestFor(r.challenges[0], p.impi, http.MethodGet, "/", "")
	nonce, err := base64.StdEncoding.DecodeString(d.nonce)
	if err != nil {
		return reply{}, err
	}
	p.rand = nonce[:16]
	answer, err := p.authenticate(nonce)
	if err != nil && !p.has("answers after a refusal") {
		return reply{}, err
	}
	var password []byte
	switch {
	case err != nil, answer[0] == 0xDC && p.has("no AUTS"):
		password = []byte("made up")
	case answer[0] == 0xDC && p.has("AUTS in hex"):
		d.auts = hex.EncodeToString(answer[2:])
	case answer[0] == 0xDC:
		d.auts = base64.StdEncoding.EncodeToString(answer[2:])
		if p.has("AUTS as password") {
			password = answer[2:]
		}
	default:
		fields := splitLV(answer[1:])
		password = p.ubPassword(fields[0])
		if !p.gbaU {
			p.ks = slices.Concat(fields[1], fields[2])
			if p.has("IK before CK") {
				p.ks = slices.Concat(fields[2], fields[1])
			}
		}
	}
	switch {
	case p.has("Ub with qop auth"):
		d.qop = "auth"
	case p.has("own realm on Ub"):
		d.realm = "bsf"
	case p.has("whole URL"):
		d.uri = p.BSF + "/"
	}
	return p.send(http.MethodGet, p.BSF, d.header(password), "")
}

func (p *Phone) ubPassword(res []byte) []byte {
	switch {
	case p.has("RES in hex"):
		return []byte(hex.EncodeToString(res))
	case p.has("RES flipped back"):
		res[len(res)-1] ^= 1
	case p.has("RES reversed"):
		slices.Reverse(res)
	}
	return res
}

func (p *Phone) store(lifetime string) error {
	btid := p.BTID
	expiry, err := time.Parse(time.RFC3339, lifetime)
	switch {
	case p.has("stores another B-TID"):
		btid = strings.Split(btid, "@")[0] + "@bsf.elsewhere.example"
	case p.has("stores another lifetime"):
		lifetime = expiry.Add(24 * time.Hour).Format(time.RFC3339)
	case p.has("lifetime with an offset"):
		lifetime = expiry.In(time.FixedZone("", 2*3600)).Format("2006-01-02T15:04:05.000-07:00")
	case p.has("lifetime in seconds"):
		lifetime = fmt.Sprint(expiry.Unix())
	}
	return errors.Join(err, p.writeGBABP(slices.Concat(lv([]byte(btid)), lv([]byte(lifetime)))))
}

// Key returns the key for a NAF_Id, from the card or from Ks.
func (p *Phone) Key(nafID string) ([]byte, error) {
	impi := p.impi
	if p.has("derives for the IMSI") {
		impi = strings.Split(impi, "@")[0]
	}
	if p.gbaU {
		return p.derive(nafID, impi)
	}
	mac := hmac.New(sha256.New, p.ks)
	mac.Write([]byte{1})
	for _, parameter := range []string{"gba-me", string(p.rand), impi, nafID} {
		mac.Write(append([]byte(parameter), 0, byte(len(parameter))))
	}
	return mac.Sum(nil), nil
}

func (p *Phone) nafID(name, port string) string {
	const digest = "\x01\x00\x00\x00\x02"
	switch {
	case p.has("port in NAF_Id"):
		return name + ":" + port + digest
	case p.has("no Ua protocol"):
		return name
	case p.has("another Ua protocol"):
		return name + "\x01\x00\x01\x00\x2f"
	case p.has("another NAF"):
		return "other.example" + digest
	}
	return name + digest
}

// LogIn makes one request to the NAF, under the last bootstrap.
func (p *Phone) LogIn() error {
	method := http.MethodGet
	body := ""
	if p.has("PUT") {
		method = http.MethodPut
		body = "<document/>"
	}
	target := p.NAF + "/who?am=i"
	r, err := p.send(method, target, "", body)
	if err != nil {
		return err
	}
	challenge := r.challenges[0]
	if p.has("SHA-256") {
		challenge = r.challenges[1]
	}
	d := p.digestFor(challenge, p.BTID, method, "/who?am=i", body)
	address, _ := url.Parse(p.NAF) // it has just been used
	key, err := p.Key(p.nafID(strings.Split(d.realm, "@")[1], address.Port()))
	if err != nil {
		return err
	}
	p.bendLogin(d)
	r, err = p.send(method, target, d.header(p.uaPassword(key)), body)
	if err == nil && r.status != http.StatusOK {
		return fmt.Errorf("the NAF answers %d: %s", r.status, r.body)
	}
	return err
}

func (p *Phone) bendLogin(d *credentials) {
	switch {
	case p.has("Ua with qop auth"):
		d.qop = "auth"
	case p.has("uri without the query"):
		d.uri = "/who"
	case p.has("hashes no body"):
		d.body = ""
	case p.has("IMPI as user on Ua"):
		d.username = p.impi
	case p.has("own realm on Ua"):
		d.realm = strings.Split(d.realm, "@")[1]
	}
}

func (p *Phone) uaPassword(key []byte) []byte {
	switch {
	case p.has("raw key"):
		return key
	case p.has("key in hex"):
		return []byte(hex.EncodeToString(key))
	case p.has("key reversed"):
		slices.Reverse(key)
	}
	return []byte(base64.StdEncoding.EncodeToString(key))
}
