// Package apdu is the seam between a terminal and a card: commands, status
// words, and the one interface that the software card, a PC/SC reader and a
// modem all satisfy.
//
// The interfaces are in apdu.go and link.go. Of TS 102 221, command.go has the coding of
// a command and of its logical channel, status.go the status words, and exchange.go what
// T=0 asks of a terminal: GET RESPONSE after 61xx, and another Le after 6Cxx.
package apdu
