// Package ue is the terminal of GBA (TS 33.220). It bootstraps with a BSF over
// Ub, derives NAF keys, and answers NAFs over Ua, with any card behind an
// [example.com/gbau/apdu.Transmitter]: the software card, a reader or a modem.
//
// A UE uses GBA_U when the card's service table announces it, and GBA_ME otherwise.
//
// Where the specifications are:
//   - bootstrap.go: the procedure (TS 33.220 4.5.2, 5.3.2); ub.go: its messages (TS 24.109 4.2)
//   - endpoint.go: the BSF's name (TS 23.003 16.2)
//   - keys.go: NAF keys (TS 33.220 4.5.3, 5.3.3); session.go: how long they last (TS 33.220 4.4.11)
//   - tmpi.go: the temporary identity (TS 33.220 4.4.13, B.4)
//   - ua*.go: HTTP Digest on Ua (TS 24.109 5.2, 5.3.2.1)
//   - enrol.go: subscriber certificates (TS 24.109 6.2.1, 6.3.1); enrol_cmp.go: by CMP (the 2003 draft on them, A.4.1.2)
package ue
