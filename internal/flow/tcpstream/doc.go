// Package tcpstream finds Ub, Ua, Zh and Zn in the TCP connections of a capture, on any ports, and
// turns them into the events that a record.Recorder would have given. Its memory is bounded.
//
// A packet passes through these files in turn:
//
//   - segment.go: the TCP segment in a packet.
//   - reader.go: segments in the order in which they were sent, and the table of connections.
//   - connection.go, assembler.go: each direction's bytes in order, and the ones that the capture lacks.
//   - conversation.go: which protocol the bytes are, and where a message starts after a gap.
//   - http.go, diameter.go: where a message ends (RFC 9112 6.3, RFC 6733 3).
//   - roundtrip.go: which request a response answers, and whether they belong to Ub or Ua.
//   - output.go: events, problems, and the traffic that is passed over.
package tcpstream
