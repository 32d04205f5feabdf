package phone

import (
	"cmp"
	"crypto/md5" //nolint:gosec // Digest AKA is defined on MD5
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

type reply struct {
	status     int
	challenges []string
	body       string
}

func (p *Phone) send(method, url, authorization, body string) (reply, error) {
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	request.Header.Set("User-Agent", "phone/1.0 3gpp-gba")
	if authorization != "" {
		request.Header.Set("Authorization", authorization)
	}
	response, err := cmp.Or(p.Client, &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Do(request)
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	return reply{response.StatusCode, response.Header.Values("WWW-Authenticate"), string(content)}, err
}

type credentials struct {
	username, realm, nonce, opaque, algorithm, qop, auts string
	method, uri, body                                    string
	terse                                                bool
}

func (p *Phone) digestFor(challenge, username, method, uri, body string) *credentials {
	param := func(name string) string {
		return regexp.MustCompile(`\b` + name + `="?([^",]*)`).FindStringSubmatch(challenge)[1]
	}
	return &credentials{
		username: username, realm: param("realm"), nonce: param("nonce"), opaque: param("opaque"),
		algorithm: param("algorithm"), qop: "auth-int", method: method, uri: uri, body: body,
		terse: p.has("another order and spacing"),
	}
}

func (c *credentials) header(password []byte) string {
	hash := func(parts ...string) string {
		text := []byte(strings.Join(parts, ":"))
		if c.algorithm == "SHA-256" {
			return fmt.Sprintf("%x", sha256.Sum256(text))
		}
		return fmt.Sprintf("%x", md5.Sum(text)) //nolint:gosec // see the import
	}
	a2 := []string{c.method, c.uri}
	if c.qop == "auth-int" {
		a2 = append(a2, hash(c.body))
	}
	response := hash(hash(c.username, c.realm, string(password)), c.nonce, "00000001", "0a4f113b", c.qop, hash(a2...))
	params := []string{
		`username="` + c.username + `"`, `realm="` + c.realm + `"`, `nonce="` + c.nonce + `"`, `uri="` + c.uri + `"`,
		"qop=" + c.qop, "nc=00000001", `cnonce="0a4f113b"`, `response="` + response + `"`,
		`opaque="` + c.opaque + `"`, "algorithm=" + c.algorithm,
	}
	if c.auts != "" {
		params = append(params, `auts="`+c.auts+`"`)
	}
	if c.terse {
		slices.Reverse(params)
		return "digest " + strings.Join(params[1:], ",")
	}
	return "Digest " + strings.Join(params, ", ")
}
