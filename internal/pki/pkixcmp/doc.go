// Package pkixcmp reads and writes the messages of the Certificate Management
// Protocol (RFC 4210) that a CA needs for the basic authenticated scheme.
//
//	message.go  PKIMessage and PKIHeader
//	pbm.go      the password-based MAC
//	crmf.go     certificate requests (RFC 4211)
//	body.go     responses, confirmation and revocation
//	status.go   PKIStatusInfo
package pkixcmp
