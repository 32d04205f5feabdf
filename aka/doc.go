// Package aka computes 3GPP Authentication and Key Agreement (TS 33.102) with
// Milenage, TUAK or the XOR test algorithm, for the network's side and the card's.
//
// The source is laid out as follows:
//
//	aka.go       RAND, AUTN, AUTS and RES; the conversions to SRES and Kc (TS 33.102)
//	engine.go    making and checking a vector and an AUTS (TS 33.102)
//	sqn.go       sequence numbers, and a card's memory of them (TS 31.102 7.1.1.1)
//	keys.go      a subscriber's keys, and the table of algorithms
//	milenage.go  TS 35.206
//	tuak.go      TS 35.231
//	xor.go       TS 34.108
package aka
