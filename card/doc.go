// Package card is a software UICC with a USIM and an ISIM that do GBA_U. It
// speaks T=0 behind the same Transmit method as a card in a reader, and lives
// in memory (New) or in a card file (Create, Open).
//
// The commands:
//
//	dispatch.go      T=0, and the table of commands (TS 102 221)
//	select.go, binary.go, record.go, pin.go, channel.go
//	                 the platform's commands (TS 102 221)
//	authenticate.go  what every AUTHENTICATE needs (TS 31.102 7.1.1)
//	auth_aka.go      the 3G context, and the checks of MAC and SQN (TS 31.102 7.1.1.1)
//	auth_gsm.go      the GSM context (TS 31.102 7.1.1.2)
//	auth_gba.go      bootstrap and NAF derivation (TS 31.102 7.1.1.4, 7.1.1.5; TS 33.220 G.1, G.2)
//	suci.go          GET IDENTITY (TS 31.102) and the protection schemes (TS 33.501)
//	gsm.go, gsm_commands.go
//	                 class A0 (GSM 11.11)
//	digest.go        an application on the card that uses Ks_int_NAF
//	fault*.go        defects that a card can be made with
//
// What they work on:
//
//	config.go, layout.go, path.go       a new card and its tree of files
//	standard.go, personal.go            the standard card's files
//	dump.go, twin*.go                   a real card's files
//	profile*.go                         files that a profile adds or changes
//	state.go                            what commands have changed
//	cardfile.go, restore.go, store.go   the card file
package card
