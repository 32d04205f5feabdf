// Package conform judges a live card, or a recording of a terminal and a card, by the rules of the
// UICC-ME interface for AKA and GBA_U (TS 33.220 Annex G, TS 31.102 7.1).
//
// A pass means that it was seen, and a failure that this side did it: both name the exchange that proves
// them. Everything else is skipped, with the reason.
//
// The catalogue is in rules.go, and finding.go turns a judgement into a finding. The files check*.go
// judge a live card, and flow*.go a recording.
package conform
