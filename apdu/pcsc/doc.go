// Package pcsc reaches cards in smart card readers on Linux, macOS and Windows.
//
// The system's PC/SC library is loaded when a reader is first used, so a
// program that imports this package needs neither cgo nor the library to start.
// On Linux it does need glibc's loader. The build tag nopcsc leaves the library
// out, for a static program in which every reader is unavailable.
//
// An error that means "no library, service, reader or card" matches
// [example.com/gbau/apdu.ErrUnavailable] and says what to install or start.
//
// choose.go finds the reader, card.go and connection.go hold its card, and library.go calls PC/SC.
package pcsc
