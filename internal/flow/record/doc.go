// Package record turns what crosses the interfaces of a GBA run into events, without changing it.
//
//   - record.go: Event, and the Recorder that orders events.
//   - card.go, http.go, diameter.go: the wrappers of a card (UICC-ME), an HTTP client (Ub, Ua) and a
//     Diameter connection (Zh, Zn).
//   - server.go: the same for a server's handler and listener.
//   - capture.go: events as a pcapng file, and back.
//   - tap.go: how a command follows a recording while another package reads it.
package record
