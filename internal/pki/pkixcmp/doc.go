// Package pkixcmp reads and writes the messages of the Certificate Management
// Protocol (RFC 4210) by which a certificate is asked for, confirmed and revoked.
//
//	message.go    PKIMessage and PKIHeader
//	pbm.go        the password-based MAC
//	signature.go  protection by a signature
//	crmf.go       certificate requests (RFC 4211)
//	response.go   their responses
//	body.go       errors, confirmation and revocation
//	status.go     PKIStatusInfo
//	client.go     a client's transaction over HTTP
package pkixcmp
