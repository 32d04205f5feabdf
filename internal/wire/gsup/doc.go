// Package gsup gets vectors from osmo-hlr or PyHSS as an SGSN would, with the Send
// Authentication Info procedure of Osmocom's GSUP. The protocol has no TLS and no authentication.
//
//   - ipa.go: frames on TCP, and the client's identity
//   - message.go: the request, its result and its error
//   - conn.go: one connection, and the requests in flight on it
//   - client.go: reconnection
package gsup
