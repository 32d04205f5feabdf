// Package ca is the certification authority behind the PKI portal: what it
// grants, what it has issued and revoked, and its CRL.
//
//	policy.go, names.go    a certificate's content (the 2003 draft on subscriber certificates, A.2.6)
//	ca.go                  issuing
//	signer.go              signed requests, and keys made by the CA (the same draft, A.5, A.4.1.2.2)
//	relay.go               a registration authority's part (the same draft, A.3.2.1)
//	revoke.go              confirmation, revocation and the CRL (the same draft, A.4.1.2.1)
//	operator.go            an operator's list and revocations, also beside a running portal
//	open.go, chain.go      the CA's directory, key and certificates
//	journal.go, ledger.go  the record on disk, and its state in memory
package ca
