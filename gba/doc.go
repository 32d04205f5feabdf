// Package gba holds the arithmetic and the names of the Generic Bootstrapping
// Architecture (TS 33.220) that every role shares.
//
//   - kdf.go: Ks and the NAF keys (TS 33.220 B.2, B.3)
//   - mask.go: MAC* and the flipped RES of GBA_U (TS 33.220 5.3.2)
//   - nafid.go: NAF_Id and the Ua protocol identifiers (TS 33.220 4.5.2, H.3)
//   - identity.go: the IMPI and the BSF's name (TS 23.003 13.3, 16.2), the B-TID and the TMPI
//   - guss.go, guss_read.go, guss_write.go: the user security settings (TS 33.220 4.2.3), and their XML
//   - gba.go: modes, dialects and applications
package gba
