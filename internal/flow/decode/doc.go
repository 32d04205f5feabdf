// Package decode turns recorded APDUs, HTTP and Diameter into summaries and named fields.
// It never fails, whatever the bytes.
//
//   - decoder.go, message.go: the Decoder that follows one flow, and what it yields.
//   - exchange.go: a command and its answer, with the fragments of T=0 joined (TS 102 221).
//   - selection.go, names.go: logical channels, and the selected application and file.
//   - apdu.go, contents.go: commands, and the contents of files (TS 31.102 4.2).
//   - authenticate.go: the contexts of AUTHENTICATE (TS 31.102 7.1.2).
//   - gsm.go, toolkit.go: class A0 (GSM 11.11), and proactive commands and envelopes (TS 102 223).
//   - secrets.go: which bytes are masked.
//   - network.go: HTTP and Diameter messages as values, each answer with its request.
//   - http.go, enrolment.go: Ub and Ua (TS 24.109 4.2, 5.2), and the PKI portal's bodies (TS 24.109 6.2.1).
//   - diameter.go: Zh and Zn (TS 29.109).
//   - remarks.go: what shows only across interfaces, such as the mask (TS 33.220 5.3.2).
package decode
