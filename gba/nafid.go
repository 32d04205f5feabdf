package gba

import (
	"encoding/hex"
	"errors"
	"net"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Protocol is a Ua security protocol identifier. As text it is ten hex digits.
type Protocol [5]byte

// The identifiers of TS 33.220 H.3.
var (
	ProtocolCertificates = Protocol{1, 0, 0, 0, 0} // the PKI portal
	ProtocolDigest       = Protocol{1, 0, 0, 0, 2} // HTTP Digest
	ProtocolTMPI         = Protocol{1, 0, 0, 1, 0} // the temporary identity on Ub
)

// ProtocolTLS identifies HTTP Digest inside TLS with that cipher suite.
func ProtocolTLS(cipherSuite uint16) Protocol {
	return Protocol{1, 0, 1, byte(cipherSuite >> 8), byte(cipherSuite)}
}

func (p Protocol) String() string { return hex.EncodeToString(p[:]) }

// MarshalText returns the identifier in hex.
func (p Protocol) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads five bytes of hex, with or without "0x", spaces or colons.
func (p *Protocol) UnmarshalText(text []byte) error {
	b, err := hex.DecodeString(strings.NewReplacer(" ", "", ":", "", "0x", "").Replace(string(text)))
	if err != nil || len(b) != len(p) {
		return errors.New("a Ua protocol identifier is 5 bytes of hex, such as 0100000002")
	}
	*p = Protocol(b)
	return nil
}

// NAFID holds the bytes of a NAF_Id: an FQDN, then a Protocol except in the draft dialects.
// Convert it with string or []byte to get them.
type NAFID string

// NAFID builds the dialect's NAF_Id (TS 33.220 4.5.2). A port after the host is dropped.
func (d Dialect) NAFID(host string, p Protocol) NAFID {
	if strings.Contains(host, ":") {
		if name, _, err := net.SplitHostPort(host); err == nil {
			host = name
		}
	}
	host = norm.NFKC.String(host)
	if bareNAFID[d] {
		return NAFID(host)
	}
	return NAFID(host + string(p[:]))
}

// Split returns the FQDN and, if ok, the protocol identifier after it. An identifier
// shows by its first byte, which names an organisation and cannot be part of a name.
func (id NAFID) Split() (fqdn string, p Protocol, ok bool) {
	at := len(id) - len(p)
	if at < 0 || id[at] >= ' ' && id[at] != 0xFF {
		return string(id), p, false
	}
	copy(p[:], id[at:])
	return string(id[:at]), p, true
}

// String returns the FQDN, with anything unprintable escaped, and the identifier in hex.
func (id NAFID) String() string {
	fqdn, p, ok := id.Split()
	quoted := strconv.Quote(fqdn)
	fqdn = quoted[1 : len(quoted)-1]
	if !ok {
		return fqdn
	}
	return fqdn + " " + p.String()
}
