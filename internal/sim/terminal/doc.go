// Package terminal is the terminal's side of the card interface: it finds an
// application, unlocks it without ever risking a PIN, reads its files, and
// authenticates. It copes with what real cards and readers do differently.
//
//   - pin.go: the PIN (TS 31.102 6.4); pin_guard.go: secrets in raw commands
//   - select.go, files.go, write.go: selecting, reading and writing (TS 102 221, TS 31.102 5.1.1.1)
//   - write_shared.go: writing on a channel that a modem uses too
//   - identity.go: the IMSI, the IMPI and the service table (TS 31.102 4.2.2, 4.2.8, 4.2.18)
//   - authenticate.go: AUTHENTICATE (TS 31.102 7.1); raw.go: the same with the answer uninterpreted
//   - bootstrap.go: EF_GBABP and EF_GBANL (TS 31.102 5.2.20, 5.2.21)
//   - inspect.go, subscription.go, report.go: what a card says about itself
package terminal
