// Package digest reads, writes and checks the headers of HTTP Digest authentication
// (RFC 2617, RFC 7616) and of Digest AKA (RFC 3310), for clients and servers alike.
//
// Values that enter a hash are kept as the text that was received, since the peer hashed that text.
//
//	params.go       the syntax that the three headers share
//	challenge.go    WWW-Authenticate
//	credentials.go  Authorization
//	info.go         Authentication-Info
//	sum.go          the algorithms, and the computation of response and rspauth
package digest
