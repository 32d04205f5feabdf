// Package conform judges a live card, or a recording of a terminal and a card, by the rules of the
// UICC-ME interface for AKA and GBA_U (TS 33.220 Annex G, TS 31.102 7.1).
//
// A pass means that it was seen, and a failure that this side did it: both name the exchange that proves
// them. Everything else is skipped, with the reason.
//
// The catalogue is in rules*.go, and finding.go turns a judgement into a finding. The files flow*.go judge a
// recording. For a live card, check*.go send the commands and keep what they see, and a rule's function judges that:
//
//   - judge_access.go: the PIN, the GBA context and its files (TS 31.102 7.1.1, 4.2.79, 4.2.83)
//   - judge_challenge.go: MAC, SQN and AUTS in both contexts (TS 31.102 7.1.1.1, 7.1.1.4)
//   - judge_aka.go: the answers in the 3G and GSM contexts (TS 31.102 7.1.1.1, 7.1.1.2)
//   - judge_bootstrap.go: RES', Ks and EF_GBABP (TS 33.220 5.3.2, G.1)
//   - judge_derivation.go: the NAF keys and EF_GBANL (TS 33.220 G.2, TS 31.102 7.1.1.5)
//
// CheckTerminal, in terminal.go, judges a live terminal as a recording of it. The files flow_me*.go compare what a
// terminal does on the card (TS 31.102 5.2.20), on Ub (TS 24.109 4.2 to 4.5) and on Ua (TS 24.109 5.2).
//
// CheckBSF and CheckNAF judge a live server on Ub, Ua and Zn. The files peer_bsf*.go and peer_naf*.go send the
// requests, and form_ub.go, form_ua.go and form_zn.go judge single messages, of a live peer or a recording.
//
// Of the files that judge a recording, flow_bsf*.go, flow_hss.go, flow_zn.go and flow_naf*.go have the servers
// (TS 33.220 5.3.2, 5.3.3; TS 24.109 4, 5.2), and flow_vectors.go the duties of TS 33.102 that BSF and HSS share.
package conform
