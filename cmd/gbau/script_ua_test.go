package main

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"example.com/gbau/internal/dev/testenv"
)

func scriptCapture(ts *testscript.TestScript, _ bool, args []string) {
	var fields map[string]json.RawMessage
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &fields))
	var value string
	ts.Check(json.Unmarshal(fields[args[1]], &value))
	ts.Setenv(args[0], value)
}

func scriptCertificate(t *testing.T, ts *testscript.TestScript, host string) {
	cert, key, ca := testenv.NewAuthority(t).Files(t, host)
	for extension, path := range map[string]string{".pem": cert, ".key": key, ".ca": ca} {
		ts.Check(os.Rename(path, ts.MkAbs(host+extension)))
	}
}

// scriptUpstream starts a server that knows nothing of GBA. Given the HOST of a certificate command,
// it speaks TLS with that certificate, and only to a client from the same CA.
func scriptUpstream(ts *testscript.TestScript, _ bool, args []string) {
	server := httptest.NewUnstartedServer(documentServer())
	ts.Defer(server.Close)
	if len(args) == 1 {
		server.Start()
		ts.Setenv(args[0], server.URL)
		return
	}
	pair, err := tls.LoadX509KeyPair(ts.MkAbs(args[1]+".pem"), ts.MkAbs(args[1]+".key"))
	ts.Check(err)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{pair}, ClientCAs: x509.NewCertPool(), ClientAuth: tls.RequireAndVerifyClientCert}
	server.TLS.ClientCAs.AppendCertsFromPEM([]byte(ts.ReadFile(args[1] + ".ca")))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	ts.Setenv(args[0], strings.Replace(server.URL, "127.0.0.1", args[1], 1))
}

// documentServer keeps what is PUT for each asserted identity.
// /headers mirrors the request's, and /moved redirects there by the server's own address.
func documentServer() http.Handler {
	var documents sync.Map
	name := func(r *http.Request) string { return r.Header.Get("X-3GPP-Asserted-Identity") + r.RequestURI }
	mux := http.NewServeMux()
	mux.HandleFunc("GET /headers", func(w http.ResponseWriter, r *http.Request) { _ = r.Header.Write(w) })
	mux.HandleFunc("GET /moved", func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "http://"+r.Host+"/headers", http.StatusFound)
	})
	mux.HandleFunc("GET /binary", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "\xff\x00") })
	mux.HandleFunc("GET /large", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, strings.Repeat("a", 5000)) })
	mux.HandleFunc("PUT /", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		documents.Store(name(r), [2]string{r.Header.Get("Content-Type"), string(body)})
		w.Header().Set("ETag", `"1"`)
		w.WriteHeader(http.StatusCreated)
	})
	mux.HandleFunc("GET /", func(w http.ResponseWriter, r *http.Request) {
		stored, _ := documents.Load(name(r))
		document, ok := stored.([2]string)
		if !ok {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", document[0])
		fmt.Fprint(w, document[1])
	})
	return mux
}
