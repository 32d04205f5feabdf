package diameter

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam/datatype"
)

// relayApplication is what a relay or redirect agent announces: it takes any.
const relayApplication = 0xffffffff

// Peer is the other end of a connection. Behind a relay, it is the relay.
type Peer struct {
	Host, Realm string            // from its capabilities
	Addr        netip.Addr        // invalid when the connection is not over IP
	Certificate *x509.Certificate // nil unless one was verified; it then covers Host
}

func ipOf(a net.Addr) netip.Addr {
	if tcp, ok := a.(*net.TCPAddr); ok {
		return tcp.AddrPort().Addr().Unmap().WithZone("")
	}
	return netip.Addr{}
}

// capabilities returns what a CER and a CEA say of us, after the origin.
func (n *node) capabilities(local net.Addr) AVPs {
	ip := ipOf(local)
	if !ip.IsValid() {
		ip = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return AVPs{
		HostIPAddress.with(datatype.Address(ip.AsSlice())),
		VendorID.Uint32(Vendor3GPP), // 0 is legal, but some BSFs hang up on it
		ProductName.Text("gbau"),
		SupportedVendorID.Uint32(Vendor3GPP),
		n.appID,
	}
}

// applications lists the identifiers that a peer announces, bare or grouped.
func applications(avps AVPs) []uint32 {
	var ids []uint32
	for _, a := range avps {
		switch id, ok := a.Data.(datatype.Unsigned32); {
		case ok && (AuthApplicationID.matches(a) || AcctApplicationID.matches(a)):
			ids = append(ids, uint32(id))
		case VendorApplicationID.matches(a):
			ids = append(ids, applications(Members(a))...)
		}
	}
	return ids
}

// readPeer reads a peer's CER or CEA.
func (n *node) readPeer(m *Message, transport net.Conn) (Peer, error) {
	peer := Peer{Host: m.Text(OriginHost), Realm: m.Text(OriginRealm), Addr: ipOf(transport.RemoteAddr())}
	if err := m.One(OriginHost, OriginRealm); err != nil {
		return peer, err
	}
	ids := applications(m.AVPs)
	if !slices.Contains(ids, n.app.ID) && !slices.Contains(ids, relayApplication) {
		return peer, Errorf(NoCommonApplication, "%s offers the applications %v, and %s needs [%d] (%s)",
			peer.Host, ids, n.host, n.app.ID, n.app.Name)
	}
	return peer, nil
}

// admit decides whether a peer that has connected to us may ask for keys.
func admit(peer *Peer, cer *Message, transport net.Conn, trusted []netip.Prefix) error {
	secure, isTLS := transport.(*tls.Conn)
	if isTLS {
		if chains := secure.ConnectionState().VerifiedChains; len(chains) > 0 {
			peer.Certificate = chains[0][0]
		}
	}
	listed := slices.ContainsFunc(trusted, func(p netip.Prefix) bool { return p.Contains(peer.Addr) })
	switch {
	case len(trusted) > 0 && !listed:
		return Errorf(UnknownPeer, "%s is not a trusted address", peer.Addr)
	case peer.Certificate != nil && peer.Certificate.VerifyHostname(peer.Host) != nil:
		return wrongCertificate(peer)
	case peer.Certificate == nil && !listed && !isLocal(transport.RemoteAddr()):
		return Errorf(UnknownPeer, "%s needs a client certificate or a place among the trusted addresses", transport.RemoteAddr())
	case !isTLS && wantsInbandTLS(cer):
		return Errorf(NoCommonSecurity, "TLS must start before the capabilities exchange, not after it")
	}
	return nil
}

func wrongCertificate(peer *Peer) error {
	if len(peer.Certificate.DNSNames) == 0 {
		return Errorf(UnknownPeer, "the certificate needs the Origin-Host %s as a DNS name in subjectAltName: its CN does not count", peer.Host)
	}
	return Errorf(UnknownPeer, "the certificate is for %v, not for the Origin-Host %s", peer.Certificate.DNSNames, peer.Host)
}

// ParsePrefixes reads a list of trusted addresses, each an IP address or a prefix.
func ParsePrefixes(list []string) ([]netip.Prefix, error) {
	var prefixes []netip.Prefix
	for _, item := range list {
		item = strings.TrimSpace(item)
		prefix, err := netip.ParsePrefix(item)
		if addr, addrErr := netip.ParseAddr(item); addrErr == nil {
			prefix, err = addr.Unmap().Prefix(addr.Unmap().BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("%.60q is not an IP address or a prefix such as 192.0.2.0/24", item)
		}
		prefixes = append(prefixes, prefix)
	}
	return prefixes, nil
}

func isLocal(a net.Addr) bool {
	return ipOf(a).IsLoopback() || a.Network() == "unix" || a.Network() == "pipe"
}

// wantsInbandTLS reports whether a CER offers only RFC 3588's upgrade to TLS.
func wantsInbandTLS(cer *Message) bool {
	wants := false
	for a := range cer.All(InbandSecurityID) {
		if a.Data == datatype.Unsigned32(0) {
			return false
		}
		wants = true
	}
	return wants
}

// sendCER is the initiator's half of the capabilities exchange.
func (c *conn) sendCER() error {
	cer := c.node.baseRequest(capabilitiesExchange, c.node.capabilities(c.transport.LocalAddr())...)
	cer.Header.HopByHopID = c.hopByHop
	if _, err := c.transport.Write(cer.Append(nil)); err != nil {
		return err
	}
	cea, err := c.readCapabilities()
	if err != nil {
		return fmt.Errorf("no capabilities came back (do both ends agree on TLS?): %w", err)
	}
	if cea.IsRequest() {
		return errors.New("the peer sent a request in place of its capabilities answer")
	}
	if err := cea.Err(); err != nil {
		if ids := applications(cea.AVPs); asError(err).Code == NoCommonApplication && !slices.Contains(ids, c.node.app.ID) {
			return fmt.Errorf("the peer offers the applications %v, and we need [%d] (%s): %w", ids, c.node.app.ID, c.node.app.Name, err)
		}
		return fmt.Errorf("the peer refused us: %w", err)
	}
	c.peer, err = c.node.readPeer(cea, c.transport)
	return err
}

// answerCER is the responder's half.
func (c *conn) answerCER(trusted []netip.Prefix) error {
	cer, err := c.readCapabilities()
	if cer == nil || !cer.IsRequest() {
		if err == nil {
			return errors.New("the peer sent an answer in place of its capabilities request")
		}
		return err
	}
	if err == nil {
		c.peer, err = c.node.readPeer(cer, c.transport)
	}
	if err == nil {
		err = admit(&c.peer, cer, c.transport, trusted)
	}
	var failure *Error
	if err != nil {
		failure = asError(err)
	}
	cea := c.node.answer(cer, failure, c.node.capabilities(c.transport.LocalAddr())...)
	_, writeErr := c.transport.Write(cea.Append(nil))
	return cmp.Or(err, writeErr)
}

func (c *conn) readCapabilities() (*Message, error) {
	frame, err := readFrame(c.reader, maxHandshake)
	if err != nil {
		return nil, err
	}
	m, err := Decode(frame)
	if m.Header.CommandCode != capabilitiesExchange {
		return nil, fmt.Errorf("command %d came before the capabilities exchange", m.Header.CommandCode)
	}
	return m, err
}
