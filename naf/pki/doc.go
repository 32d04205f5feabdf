// Package pki is the PKI portal: a NAF that gives certificates to bootstrapped
// subscribers, by PKCS#10 over HTTP Digest or by CMP.
//
// The specification's parts are in these files:
//
//	portal.go      the routes, and the subscriber's settings (TS 24.109 6.2.1, E.3.1)
//	enrol.go       enrolment and the CA's certificate (TS 24.109 6.2.1, 6.3.1)
//	reply.go       the statuses (TS 24.109 6.2.4, 6.3.2)
//	cmp.go         CMP's header and MAC (the 2003 draft on subscriber certificates, A.4.1.2)
//	cmp_bodies.go  its requests, confirmation and revocation (the same draft, A.4.1.2.1, A.4.1.2.2)
//	cmp_signed.go  requests signed by a key pair loaded beforehand (the same draft, A.5)
//	upstream.go    the CA behind a registration authority (the same draft, A.3.2.1, A.4.1.1)
package pki
