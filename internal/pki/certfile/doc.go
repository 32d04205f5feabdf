// Package certfile reads certificates, private keys and PKCS#10 requests in the
// forms that people save them in: PEM, bare base64 or DER, in any text encoding.
//
//	certfile.go  the parsers and encoders
//	pem.go       finding DER in text (TS 24.109 6.2.1, 6.3.1)
//	request.go   a subscriber's key and request
//	store.go     a subscriber's directory of keys and certificates
package certfile
