// Package ub holds what the UE and the BSF exchange on Ub beyond plain Digest.
//
//   - request.go: the first request (TS 24.109 4.2), and the usual causes of a wrong response
//   - nonce.go: the nonce and AUTS of Digest AKA (TS 24.109 A.3, A.4)
//   - body.go: BootstrappingInfo (TS 24.109 C.1), and the drafts' body
//   - tokens.go: product tokens (TS 24.109 4.2, 5.2.1)
package ub
