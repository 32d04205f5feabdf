package draftpeer

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
)

const bsfHost = "bsf.example"

// BSF serves Ub as an http.Handler. It names no lifetime anywhere, and its TIDs are not text.
// Under V100 it forgets a TID after one answer on Zn.
type BSF struct {
	Version
	HSS string
	// Answers counts the keys that it has given on Zn.
	Answers atomic.Int32

	challenges, bootstraps sync.Map // of *tuple, by nonce and by TID
}

type tuple struct {
	impi                     string
	rand, xres, ks, settings []byte
}

func (b *BSF) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p := parseParams(r.Header.Get("Authorization"))
	stored, _ := b.challenges.LoadAndDelete(p["nonce"])
	t, ok := stored.(*tuple)
	if !ok || p["response"] != p.digest(string(t.xres), r.Method, "") {
		b.challenge(w, p["username"])
		return
	}
	tid := slices.Concat([]byte{0, '@', 'A'}, t.rand, []byte{0xff})
	b.bootstraps.Store(string(tid), t)
	body := fmt.Sprintf(`<?xml version="1.0" encoding="UTF-8"?>
<bsf xmlns="urn-to-xml-schema-of-3gpp-bsf"
    bsf-tid=%q/>`, toBase64(tid))
	w.Header().Set("Authentication-Info", p.info(string(t.xres), body))
	w.Header().Set("Content-Type", "application/3gpp-bsf+xml")
	_, _ = io.WriteString(w, body)
}

func (b *BSF) challenge(w http.ResponseWriter, impi string) {
	answer, err := b.Ask(b.HSS, Zh, bsfHost, Base(1, []byte(impi)), TGPP(607, U32(1)))
	if err != nil || answer.Result() != 2001 {
		http.Error(w, fmt.Sprint("Zh: ", err, answer.Result()), http.StatusBadGateway)
		return
	}
	item := answer.Group(612)
	t := &tuple{impi: impi, rand: item[609][:16], xres: item[610], ks: slices.Concat(item[625], item[626]), settings: answer[400]}
	autn := item[609][16:]
	if bytes.Contains(t.settings, []byte("GBA_U")) {
		autn, t.xres = maskAndFlip(autn, t.xres, item[626])
	}
	nonce := toBase64(slices.Concat(t.rand, autn))
	b.challenges.Store(nonce, t)
	w.Header().Set("WWW-Authenticate", fmt.Sprintf(
		`Digest realm="bsfServer@operatornetwork", nonce=%q, qop="auth-int", opaque="5ccc069c", algorithm=AKAv1-MD5`, nonce))
	w.WriteHeader(http.StatusUnauthorized)
}

// ServeZn serves NAFs until l is closed.
func (b *BSF) ServeZn(l net.Listener) {
	handle := b.answerLate2004
	if b.Version == V100 {
		handle = b.answerV100
	}
	for {
		c, err := l.Accept()
		if err != nil {
			return
		}
		go b.serve(c, Zn, bsfHost, handle)
	}
}

func (b *BSF) answerLate2004(request AVPs) []byte {
	stored, _ := b.bootstraps.Load(string(request[401]))
	t, ok := stored.(*tuple)
	if !ok {
		return failure(5403)
	}
	b.Answers.Add(1)
	answer := slices.Concat(success, Base(1, []byte(t.impi)), TGPP(405, NAFKey(t.ks, t.rand, t.impi, string(request[402]))))
	if request[403] != nil {
		return append(answer, TGPP(400, t.settings)...)
	}
	return answer
}

func (b *BSF) answerV100(request AVPs) []byte {
	stored, _ := b.bootstraps.LoadAndDelete(string(request[401]))
	t, ok := stored.(*tuple)
	if !ok {
		return failure(5402)
	}
	b.Answers.Add(1)
	answer := slices.Concat(success, Base(1, []byte(t.impi)), TGPP(402, NAFKey(t.ks, t.rand, t.impi, string(request[264]))))
	if slices.Equal(request[403], U32(1)) {
		applications, _ := Parse(t.settings)
		return append(answer, applications[410]...) // only the leaf, as annex A says
	}
	return answer
}

// NAF answers each GET with the caller's IMPI (the 2003 draft, B.2).
type NAF struct {
	Version
	Name, BSF string
}

func (n *NAF) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	realm := "3GPP-bootstrapping@" + n.Name
	p := parseParams(r.Header.Get("Authorization"))
	key, impi := n.key(p["username"])
	if key == nil || p["realm"] != realm || p["response"] != p.digest(toBase64(key), r.Method, "") {
		w.Header().Set("WWW-Authenticate", fmt.Sprintf(`Digest realm=%q, nonce="a6332ffd", qop="auth-int"`, realm))
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	w.Header().Set("Authentication-Info", p.info(toBase64(key), string(impi)))
	_, _ = w.Write(impi)
}

// key returns nil if the BSF gives none.
func (n *NAF) key(username string) (key, impi []byte) {
	tid, err := base64.StdEncoding.DecodeString(username)
	if err != nil || len(tid) == 0 {
		return nil, nil
	}
	if n.Version == V100 {
		answer, _ := n.Ask(n.BSF, Zn, n.Name, TGPP(401, tid))
		return answer[402], answer[1]
	}
	answer, _ := n.Ask(n.BSF, Zn, n.Name, TGPP(401, tid), TGPP(402, []byte(n.Name)))
	return answer[405], answer[1]
}
