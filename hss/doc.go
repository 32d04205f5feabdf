// Package hss is the Home Subscriber Server of GBA: it keeps subscribers' keys and sequence
// numbers in a Store, and hands a BSF authentication vectors and security settings over Zh.
//
//   - server.go: vectors and the GUSS (TS 33.220 4.5.2, step 2), and resynchronisation
//   - rand.go: RANDs that show whether an AUTS is new
//   - subscriber.go: a subscription, with what its GUSS holds (TS 33.220 4.2.3)
//   - store.go: what a database must do
package hss
