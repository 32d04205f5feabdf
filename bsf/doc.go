// Package bsf is the bootstrapping server function of GBA, with GBA_U. It serves
// Ub to UEs over HTTP and Zn to NAFs over Diameter, and asks an HSS over Zh,
// or an open core over GSUP, SWx or Cx.
//
//   - bsf.go: the configuration, and a server's start and end
//   - ub.go, result.go: a request on Ub, and how it ends (TS 24.109 4.2)
//   - bootstrap.go: challenge, response and B-TID (TS 33.220 4.5.2, 5.3.2)
//   - identity.go: the spellings of an IMPI
//   - pending.go: which client holds which challenge
//   - health.go: whether requests can be served
//   - source.go, source_open.go, source_zh.go, source_core.go: where vectors and settings come from
//   - subscriber.go, side_effects.go: what stands in for an open core's GUSS, and what guards that core
//   - zn.go: keys for a NAF (TS 33.220 5.3.3)
//   - policy.go, policy_file.go, settings.go: what a NAF may have (TS 33.220 4.4.6)
//   - store.go, memory.go, state.go: challenges and bootstraps, and their stored form
package bsf
