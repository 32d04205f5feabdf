// Package modem reaches the card in a cellular modem through the AT commands of
// TS 27.007 on a serial port.
//
// The modem uses that card too, on the basic channel. So give a UE or a check the result
// of [OpenChannel], which finds a logical channel if the modem has any way to one.
// [Open] is AT+CSIM and nothing more.
//
// An error that means that the modem or its card cannot be reached matches
// [example.com/gbau/apdu.ErrUnavailable]. If the modem has only refused one
// command, and may take the next, it also matches [errors.ErrUnsupported].
//
// The three routes are in logical.go (AT+CSIM with MANAGE CHANNEL), session.go (AT+CCHO,
// AT+CGLA, AT+CCHC) and basic.go (AT+CSIM); restricted.go has AT+CRSM.
package modem
