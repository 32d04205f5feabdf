package conform_test

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"example.com/gbau/aka"
	ct "example.com/gbau/internal/dev/capturetest"
	"example.com/gbau/internal/dev/testenv"
)

// A core plays a UE, a BSF, an HSS and a NAF into a capture. Apart from Milenage, it shares no code
// with gbau's own. Its traits are faults, or freedoms that the texts allow.
type core struct {
	ct.Capture
	traits  []string
	engine  *aka.Engine
	zh, zn  *ct.Connection
	counter uint32
	secrets [][]byte
	// pause lets other subscribers go on.
	pause func()
}

func newCore(traits ...string) *core {
	c := &core{Capture: ct.Capture{Link: ct.Ethernet}, traits: traits, engine: testenv.Keys().Engine(), pause: func() {}}
	c.zh = c.Dial("127.0.0.2:40000", "127.0.0.3:7001")
	c.zn = c.Dial("127.0.0.4:40000", "127.0.0.2:7002")
	return c
}

func (c *core) has(trait string) bool { return slices.Contains(c.traits, trait) }

func either[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

func (c *core) next() uint32 {
	c.counter++
	return c.counter
}

func (c *core) diameter(conn *ct.Connection, command ct.Command, request, answer string) {
	if c.has("no Zh") && conn == c.zh || c.has("no Zn") && conn == c.zn {
		return
	}
	id := c.next()
	conn.Ask(command.Request(id, request))
	c.pause()
	conn.Answer(command.Answer(id, answer))
}

func result(code uint32) string {
	return either(code == 2001, ct.AVP(268, ct.Number(code)), ct.AVP(297, ct.AVP(298, ct.Number(code))))
}

func base64Of(b []byte) string { return base64.StdEncoding.EncodeToString(b) }

func md5Of(fields ...string) string {
	return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(fields, ":"))))
}

// A login is one computation of Digest with auth-int.
type login struct{ user, realm, nonce, algorithm, password string }

func (l login) sum(method, body string) string {
	return md5Of(md5Of(l.user, l.realm, l.password), l.nonce, "00000001", "c", "auth-int", md5Of(method, "/", md5Of(body)))
}

func (l login) header(method, body string) string {
	return fmt.Sprintf(`Authorization: Digest username=%q, realm=%q, nonce=%q, uri="/", qop=auth-int, nc=00000001, cnonce="c", response=%q, algorithm=%s`,
		l.user, l.realm, l.nonce, l.sum(method, body), l.algorithm)
}

func (l login) proof(body string) string {
	return fmt.Sprintf(`Authentication-Info: qop=auth-int, rspauth=%q, cnonce="c", nc=00000001`, l.sum("", body))
}

func (c *core) ask(conn *ct.Connection, method, host, body string, fields ...string) {
	fields = append(fields, "Host: "+host, "User-Agent: 3gpp-gba", fmt.Sprint("Content-Length: ", len(body)))
	conn.Ask(method + " / HTTP/1.1\r\n" + strings.Join(fields, "\r\n") + "\r\n\r\n" + body)
	c.pause()
}

func (c *core) answer(conn *ct.Connection, status int, body string, fields ...string) {
	fields = append(fields, either(c.has("chunks"), "Transfer-Encoding: chunked", fmt.Sprint("Content-Length: ", len(body))))
	if c.has("chunks") {
		body = either(body == "", "", fmt.Sprintf("%x\r\n%s\r\n", len(body), body)) + "0\r\n\r\n"
	}
	conn.Answer(fmt.Sprintf("HTTP/1.1 %d %s\r\n%s\r\n\r\n%s", status, http.StatusText(status), strings.Join(fields, "\r\n"), body))
	c.pause()
}

// A user is one subscriber's run through the core.
type user struct {
	*core
	impi   string
	ub, ua *ct.Connection
	seq    uint64
	vector aka.Vector
	login  login // on Ub
	btid   string
	expiry time.Time
}

func impiOfUser(n int) string { return fmt.Sprintf("00101%010d@ims.mnc001.mcc001.3gppnetwork.org", n) }

// play takes a subscriber through all that the rules can judge. Its UE tries every trick, unless it is a right one.
func (c *core) play(n int) {
	client := fmt.Sprintf("127.1.%d.%d:50000", n>>8&0xFF, n&0xFF)
	u := &user{core: c, impi: impiOfUser(n), ub: c.Dial(client, "127.0.0.2:7000"), ua: c.Dial(client, "127.0.0.4:7003")}
	u.bootstrap()
	u.bootstrap()
	if c.has("right UE") {
		u.put(u.key("gba-me", plainNAFID), "document", true, func() { u.askZn(u.btid, true, u.expiry) })
	} else {
		u.abuseUb()
		u.resynchronise()
		u.useNAF()
	}
	u.ub.Close()
	u.ua.Close()
}

func (u *user) mode() string { return either(u.has("GBA_ME"), "GBA", "GBA_U") }

// fetch is the HSS's part.
func (u *user) fetch(resync string) {
	u.seq += either[uint64](u.has("same SQN") && u.seq > 0, 0, 1)
	rand := aka.RAND(md5.Sum([]byte(u.impi + ct.Number(either(u.has("same RAND"), 0, u.next())))))
	u.vector = u.engine.Vector(rand, aka.SQN(u.seq<<5), aka.AMF{0x80})
	u.secrets = append(u.secrets, slices.Clone(u.vector.CK[:]), slices.Clone(u.vector.IK[:]))
	sent := u.vector
	if u.has("HSS swaps keys") {
		sent.CK, sent.IK = sent.IK, sent.CK
	}
	item := ct.AVP(608, "Digest-AKAv1-MD5") + ct.AVP(609, string(rand[:])+string(sent.AUTN[:])) + ct.AVP(610, string(sent.XRES.Bytes())) +
		ct.AVP(625, string(sent.CK[:])) + either(u.has("HSS omits IK"), "", ct.AVP(626, string(sent.IK[:])))
	guss := ct.AVP(400, "<guss id=\""+u.impi+"\"><bsfInfo><uiccType>"+u.mode()+"</uiccType></bsfInfo></guss>")
	asked := ct.AVP(1, either(u.has("another's vector"), impiOfUser(9999), u.impi)) + either(resync == "", "", ct.AVP(612, ct.AVP(610, resync)))
	u.diameter(u.zh, ct.Zh, asked, result(2001)+ct.AVP(612, item)+guss+either(u.has("sha256"), ct.AVP(421, ct.Number(1)), ""))
	u.vector = sent
}

// challenge is the BSF's 401.
func (u *user) challenge() {
	v := u.vector
	res := slices.Clone(v.XRES.Bytes())
	if !u.has("GBA_ME") && !u.has("no mask") {
		sum1 := sha1.Sum(v.IK[:])
		sum256 := sha256.Sum256(either(u.has("wrong mask"), v.CK[:], v.IK[:]))
		for i, b := range either(u.has("sha256") || u.has("wrong mask"), sum256[:8], sum1[:8]) {
			v.AUTN[8+i] ^= b
		}
		res[len(res)-1] ^= 1
	}
	nonce := either(u.has("AUTN first"), slices.Concat(v.AUTN[:], v.RAND[:]), slices.Concat(v.RAND[:], v.AUTN[:]))
	u.login = login{u.impi, "bsf.example", base64Of(append(nonce, either(u.has("server data"), "more", "")...)), "AKAv1-MD5", string(res)}
	u.answer(u.ub, 401, "", fmt.Sprintf(`WWW-Authenticate: Digest realm="bsf.example", nonce=%q, algorithm=AKAv1-MD5, qop="auth-int"`, u.login.nonce))
}

func (u *user) begin(impi string) {
	u.ask(u.ub, "GET", "bsf.example", "", `Authorization: Digest username="`+impi+`", realm="bsf.example", nonce="", uri="/", response=""`)
}

func (u *user) start() {
	u.begin(u.impi)
	u.fetch("")
	u.challenge()
}

// respond sends an answer on Ub, which the BSF takes or refuses.
func (u *user) respond(l login, taken bool) {
	u.ask(u.ub, "GET", "bsf.example", "", l.header("GET", ""))
	if !taken {
		u.answer(u.ub, 403, "")
		return
	}
	u.btid = either(u.has("hex B-TID"), fmt.Sprintf("%x", u.vector.RAND[:]), base64Of(u.vector.RAND[:])) + "@bsf.example"
	u.expiry = ct.Start.Add(u.Elapsed + time.Hour).Truncate(time.Second)
	body := fmt.Sprintf(`<BootstrappingInfo xmlns="uri:3gpp-gba"><btid>%s</btid><lifetime>%s</lifetime></BootstrappingInfo>`,
		u.btid, u.expiry.In(time.FixedZone("", either(u.has("local time"), 3600, 0))).Format(time.RFC3339))
	u.answer(u.ub, 200, body, "Content-Type: "+either(u.has("text/xml"), "text/xml", "application/vnd.3gpp.bsf+xml"),
		l.proof(either(u.has("BSF proves no body"), "", body)))
}

func (u *user) bootstrap() {
	u.start()
	u.respond(u.login, !u.has("BSF refuses all"))
}

func (u *user) abuseUb() {
	u.respond(u.login, u.has("BSF takes replay"))

	u.start()
	l := u.login
	l.password = "wrong"
	u.respond(l, u.has("BSF takes any"))
	if !u.has("BSF takes any") {
		u.askZn(base64Of(u.vector.RAND[:])+"@bsf.example", u.has("key for refused"), u.expiry)
	}

	u.start()
	l = u.login
	l.password = l.password[:7] + string([]byte{l.password[7] ^ 1})
	u.respond(l, u.has("BSF takes unflipped"))

	stranger := &user{core: u.core, impi: "stranger" + u.impi, ub: u.ub, vector: u.engine.Vector(aka.RAND{byte(u.next())}, 32, aka.AMF{})}
	stranger.begin(stranger.impi)
	u.diameter(u.zh, ct.Zh, ct.AVP(1, stranger.impi), result(5401))
	if !u.has("BSF takes strangers") {
		u.answer(u.ub, 403, "")
		return
	}
	stranger.challenge()
	stranger.respond(stranger.login, true)
}

func (u *user) resynchronise() {
	u.start()
	for _, forged := range []bool{true, false} {
		claimed := u.seq + 100_000
		auts := u.engine.AUTS(u.vector.RAND, aka.SQN(claimed<<5))
		auts[13] ^= either[byte](forged, 1, 0)
		l := u.login
		l.password = ""
		u.ask(u.ub, "GET", "bsf.example", "", l.header("GET", "")+`, auts="`+base64Of(auts[:])+`"`)
		if either(forged, u.has("forged AUTS believed"), !u.has("AUTS ignored") && !u.has("AUTS not sent")) {
			u.seq = claimed
		}
		u.fetch(either(u.has("AUTS not sent"), "", string(u.vector.RAND[:])+string(auts[:])))
		u.challenge()
	}
	u.respond(u.login, true)
}

const plainNAFID = "naf.example\x01\x00\x00\x00\x02"

func (u *user) key(label, nafID string) []byte {
	mac := hmac.New(sha256.New, slices.Concat(u.vector.CK[:], u.vector.IK[:]))
	mac.Write([]byte{1})
	for _, p := range []string{label, string(u.vector.RAND[:]), u.impi, nafID} {
		mac.Write(append([]byte(p), 0, byte(len(p))))
	}
	u.secrets = append(u.secrets, mac.Sum(nil))
	return mac.Sum(nil)
}

func (u *user) askZn(btid string, known bool, expiry time.Time) {
	id := either(u.has("NAF_Id with port"), strings.Replace(plainNAFID, "\x01", ":80\x01", 1), plainNAFID)
	id = either(u.has("NAF_Id of TLS"), "naf.example\x01\x00\x01\x00\x2f", id)
	answer := result(5403)
	if known {
		answer = result(2001) + ct.AVP(405, string(u.key(either(u.has("wrong label"), "gba-u", "gba-me"), id))) +
			ct.AVP(404, ct.Number(uint32(expiry.Unix()+2208988800+either[int64](u.has("other expiry"), 600, 0)))) +
			either(u.has("GBA_ME"), "", ct.AVP(406, string(u.key("gba-u", id))))
	}
	u.diameter(u.zn, ct.Zn, ct.AVP(401, btid)+ct.AVP(402, id)+either(u.has("NAF unaware"), "", ct.AVP(407, ct.Number(1))), answer)
}

func (u *user) nafChallenge() login {
	l := login{u.btid, "3GPP-bootstrapping@" + either(u.has("other realm"), "other.example", "naf.example"), fmt.Sprint("n", u.next()), "MD5", ""}
	u.answer(u.ua, 401, "", fmt.Sprintf(`WWW-Authenticate: Digest realm=%q, nonce=%q, algorithm=MD5, qop="auth-int"`, l.realm, l.nonce))
	return l
}

// put logs in with a key, which the NAF takes or refuses.
func (u *user) put(key []byte, covered string, taken bool, zn func()) login {
	u.ask(u.ua, "PUT", "naf.example", "")
	l := u.nafChallenge()
	l.password = base64Of(key)
	u.repeat(l, covered, taken, zn)
	return l
}

func (u *user) repeat(l login, covered string, taken bool, zn func()) {
	u.ask(u.ua, "PUT", "naf.example", "document", l.header("PUT", covered))
	if zn != nil {
		zn()
	}
	if !taken {
		u.nafChallenge()
		return
	}
	u.answer(u.ua, 200, "stored", l.proof(either(u.has("NAF proves no body"), "", "stored")))
}

func (u *user) useNAF() {
	key := u.key("gba-me", plainNAFID)
	disagrees := u.has("NAF_Id with port") || u.has("NAF_Id of TLS") || u.has("wrong label") || u.has("NAF refuses all")
	l := u.put(key, "document", !disagrees, func() { u.askZn(u.btid, true, u.expiry) })
	u.repeat(l, "document", u.has("NAF takes replay"), nil)
	u.put(key[1:], "document", u.has("NAF takes any"), nil)
	u.put(key, "", u.has("NAF ignores body"), nil)
	u.put(u.key("gba-u", plainNAFID), "document", u.has("NAF takes Ks_int_NAF"), nil)

	btid := u.btid
	u.btid = base64Of(key[:16])[1:] + "@bsf.example"
	u.put(key[2:], "document", u.has("NAF takes unknown"), func() { u.askZn(u.btid, false, u.expiry) })
	u.btid = btid

	if u.has("key expires") {
		u.Elapsed += 2 * time.Hour
		u.put(key, "document", u.has("NAF takes expired"), nil)
	}
}
