// Package naf is the server's end of Ua. It authenticates HTTP requests by Digest, with keys that it
// gets from a BSF over Zn, as middleware or as an authentication proxy.
//
// The specification's parts are in these files:
//
//	challenge.go     the 401 and its realm (TS 24.109 5.2.1, 5.2.4, 5.2.5)
//	authenticate.go  the checks of a Digest response (TS 24.109 5.2.2.1)
//	names.go         which of the NAF's names a request is for
//	body.go          the room for bodies that are not yet verified
//	verify.go        the response itself, and the known faults of phones
//	nonces.go        nonces and their counts (RFC 7616)
//	respond.go       Authentication-Info (TS 24.109 5.2.6)
//	keys.go          keys from Zn, their lifetime and the key choice (TS 33.220 5.3.3, 4.4.9)
//	proxy.go         the authentication proxy (TS 24.109 7.2)
//	identity.go      its identity headers (TS 24.109 7.3, G.2 to G.4)
package naf
