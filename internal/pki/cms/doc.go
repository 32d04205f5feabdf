// Package cms packs a private key that a CA has made for its way to the subscriber:
// signed, and then encrypted under a password (RFC 5652).
//
//	key.go       the signed key
//	envelope.go  EnvelopedData with a password recipient (RFC 3211), which the library for SignedData lacks
package cms
