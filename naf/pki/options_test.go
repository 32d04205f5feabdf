package pki

import (
	"encoding/base64"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/naf"
)

func TestPublishedFormsOfARequest(t *testing.T) {
	s := start(t)
	spaced := "----- BEGIN CERTIFICATE REQUEST -----\r\n" + base64.StdEncoding.EncodeToString(request(0)) + "\r\n----- END CERTIFICATE REQUEST -----"
	answer := s.do(user("alice").login(), http.MethodPost, "/enrol?response=pointer", []byte(spaced))
	assert.Equal(t, "alice@ims.example", answer.certificate(t).Subject.CommonName)
	assert.Equal(t, "application/x-x509-user-cert", answer.header.Get("Content-Type"))
}

func TestPublicOnly(t *testing.T) {
	s := newSite(t, Config{PublicOnly: true}, naf.Tolerance{})
	assert.Equal(t, "sip:alice@ims.example", s.post("alice", request(0)).certificate(t).Subject.CommonName)
	assert.Equal(t, http.StatusForbidden, s.post("alice", request(0, "alice@ims.example")).status)
	assert.Equal(t, http.StatusForbidden, s.post("alice", request(0, "tel:+15550100", "alice@ims.example")).status)

	first := s.post("bob", request(0)).certificate(t)
	second := s.post("bob", request(0)).certificate(t)
	assert.NotContains(t, string(first.Raw), "bob@")
	assert.NotEqual(t, first.Subject.CommonName, second.Subject.CommonName)
	assert.Len(t, must(ca.List(s.dir, ca.Selection{Subscriber: "bob@ims.example"}, time.Now())), 2)
}

func TestAPublicIdentityMayHoldTheIMSI(t *testing.T) {
	const impi = "001010123456789@ims.mnc001.mcc001.3gppnetwork.org"
	assert.Equal(t, []string{"tel:+15550100"}, publicIdentities([]string{impi, "sip:001010123456789@ims.example", "tel:+15550100"}, impi))
	assert.Equal(t, []string{"tel:+15550100"}, publicIdentities([]string{"sip:" + impi, "tel:+15550100"}, ""))
}
