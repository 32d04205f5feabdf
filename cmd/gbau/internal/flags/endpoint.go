package flags

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/diameter"
)

// HTTPListener are where Ub or Ua listens: --ub, --ub-cert and --ub-key.
type HTTPListener struct {
	Address string
	TLS     TLS
}

func (f *HTTPListener) Add(cmd *cobra.Command, iface, address string) {
	cmd.Flags().StringVar(&f.Address, iface, address, "the `address` that "+title(iface)+" listens on")
	f.TLS.add(cmd, iface)
}

// Listen opens the port, with TLS if a certificate is given.
func (f *HTTPListener) Listen(s *service.Service) (net.Listener, error) {
	config, err := f.TLS.Load()
	if err != nil {
		return nil, err
	}
	f.TLS.ReloadOn(s)
	return s.Listen(f.TLS.Interface, f.Address, config)
}

// DiameterListener are where Zh or Zn listens and for whom: --zh, --zh-trust and the TLS flags.
type DiameterListener struct {
	address string
	trust   []string
	hasTLS  bool
	tls     TLS
}

func (f *DiameterListener) Add(cmd *cobra.Command, iface, address string) {
	f.AddPlain(cmd, iface, address)
	f.tls.addWithCA(cmd, iface)
	f.hasTLS = true
}

// AddPlain is add without the TLS flags.
func (f *DiameterListener) AddPlain(cmd *cobra.Command, iface, address string) {
	f.tls.Interface = iface
	cmd.Flags().StringVar(&f.address, iface, address, "the `address` that "+title(iface)+" listens on")
	cmd.Flags().StringSliceVar(&f.trust, iface+"-trust", nil, "the only IP `addresses` or prefixes that may connect to "+title(iface))
}

// Listen opens the port, and returns the trusted addresses for the role's Config.
func (f *DiameterListener) Listen(s *service.Service) (net.Listener, []netip.Prefix, error) {
	iface := f.tls.Interface
	trusted, err := diameter.ParsePrefixes(f.trust)
	if err != nil {
		return nil, nil, cli.BadInput(fmt.Errorf("--%s-trust: %w", iface, err))
	}
	config, err := f.tls.Load()
	switch {
	case err != nil:
		return nil, nil, err
	case f.tls.CA != "" && f.tls.Cert == "":
		return nil, nil, cli.BadInput(fmt.Errorf("--%s-ca needs --%[1]s-cert, this server's own certificate", iface))
	case f.tls.CA == "" && len(trusted) == 0 && beyondLoopback(f.address):
		remedy := fmt.Sprintf("list the peers with --%s-trust", iface)
		if f.hasTLS {
			remedy = fmt.Sprintf("require client certificates with --%s-cert and --%[1]s-ca, or %s", iface, remedy)
		}
		return nil, nil, cli.BadInput(fmt.Errorf("%s hands out keys, and %s is beyond loopback: %s", title(iface), f.address, remedy))
	}
	f.tls.ReloadOn(s)
	l, err := s.Listen(iface, f.address, config)
	if err != nil {
		return nil, nil, err
	}
	if config != nil {
		s.WarnUnrecorded(iface, "it is inside TLS")
		return l, trusted, nil
	}
	ends := diameterEnds[iface]
	return s.Recording.Listen(ends.server, ends.client, l), trusted, nil
}

var diameterEnds = map[string]struct{ client, server record.Party }{
	"zh": {record.BSF, record.HSS},
	"zn": {record.NAF, record.BSF},
}

// beyondLoopback leaves an address that does not resolve for Listen to refuse.
func beyondLoopback(address string) bool {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	return err == nil && !resolved.IP.IsLoopback()
}

// DiameterPeer are whom a Diameter client calls: --hss, --hss-realm and the TLS flags.
type DiameterPeer struct {
	role      string
	Addresses []string
	Realm     string
	tls       TLS
}

func (f *DiameterPeer) Add(cmd *cobra.Command, role, iface, address string) {
	f.role = role
	name := strings.ToUpper(role)
	cmd.Flags().StringSliceVar(&f.Addresses, role, []string{address}, "the `address` of the "+name+" or of an agent before it; several are tried in order")
	cmd.Flags().StringVar(&f.Realm, role+"-realm", "", "the "+name+"'s Diameter `realm`, if it is not that of the peer at the address")
	f.tls.addWithCA(cmd, iface)
}

// Load checks the addresses and returns the TLS settings, or nil for plain TCP.
func (f *DiameterPeer) Load() (*tls.Config, error) {
	if len(f.Addresses) == 0 {
		return nil, cli.BadInput(errors.New("--" + f.role + " needs an address"))
	}
	for _, address := range f.Addresses {
		if _, port, err := net.SplitHostPort(address); err != nil || port == "" || strings.Contains(address, "/") {
			return nil, cli.BadInput(fmt.Errorf("--%s: %q is not HOST:PORT", f.role, address))
		}
	}
	return f.LoadTLS()
}

// LoadTLS is Load for addresses that the caller checks.
func (f *DiameterPeer) LoadTLS() (*tls.Config, error) { return f.tls.loadForClient() }

// Dial returns what records the connections to the peer, or nil.
func (f *DiameterPeer) Dial(s *service.Service, config *tls.Config) record.DialFunc {
	iface := f.tls.Interface
	if config != nil {
		s.WarnUnrecorded(iface, "it is inside TLS")
		return nil
	}
	ends := diameterEnds[iface]
	return s.Recording.Dial(ends.client, ends.server, nil)
}

// ReloadOn has the service's SIGHUP read the TLS files again, for the connections to come.
func (f *DiameterPeer) ReloadOn(s *service.Service) { f.tls.ReloadOn(s) }
