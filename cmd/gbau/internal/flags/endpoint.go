package flags

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/diameter"
)

const maxPEM = 4 << 20

// TLS are --IFACE-cert, --IFACE-key and, for Diameter, --IFACE-ca.
type TLS struct{ Interface, Cert, Key, CA string }

func (f *TLS) add(cmd *cobra.Command, iface string) {
	f.Interface = iface
	cmd.Flags().StringVar(&f.Cert, iface+"-cert", "", "use TLS on "+title(iface)+", with the certificate chain in this PEM `file`")
	cmd.Flags().StringVar(&f.Key, iface+"-key", "", "the PEM `file` with that certificate's key, if it is a separate one")
}

func (f *TLS) addWithCA(cmd *cobra.Command, iface string) {
	f.add(cmd, iface)
	cmd.Flags().StringVar(&f.CA, iface+"-ca", "", "the PEM `file` with the CAs that "+title(iface)+" peers' certificates must come from")
}

func title(iface string) string { return strings.ToUpper(iface[:1]) + iface[1:] }

// Load returns nil when none of the flags is given. The CAs are in RootCAs.
func (f *TLS) Load() (*tls.Config, error) {
	if f.Cert == "" && f.Key != "" {
		return nil, cli.BadInput(fmt.Errorf("--%s-key needs --%[1]s-cert", f.Interface))
	}
	if f.Cert == "" && f.CA == "" {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if f.Cert != "" {
		pair, err := loadKeyPair(f.Cert, f.Key)
		if err != nil {
			return nil, cli.BadInput(fmt.Errorf("--%s-cert and --%[1]s-key: %w", f.Interface, err))
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if f.CA != "" {
		var err error
		config.RootCAs, err = loadCAs(f.CA)
		if err != nil {
			return nil, cli.BadInput(fmt.Errorf("--%s-ca: %w", f.Interface, err))
		}
	}
	return config, nil
}

func loadCAs(path string) (*x509.CertPool, error) {
	pem, err := text.ReadFile(path, maxPEM)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return pool, nil
}

func loadKeyPair(certFile, keyFile string) (tls.Certificate, error) {
	cert, err := text.ReadFile(certFile, maxPEM)
	key := cert
	if err == nil && keyFile != "" {
		key, err = text.ReadFile(keyFile, maxPEM)
	}
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(cert, key)
}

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
	case f.tls.CA != "":
		config.ClientCAs = config.RootCAs
		config.ClientAuth = tls.RequireAndVerifyClientCert
	case len(trusted) == 0 && beyondLoopback(f.address):
		remedy := fmt.Sprintf("list the peers with --%s-trust", iface)
		if f.hasTLS {
			remedy = fmt.Sprintf("require client certificates with --%s-cert and --%[1]s-ca, or %s", iface, remedy)
		}
		return nil, nil, cli.BadInput(fmt.Errorf("%s hands out keys, and %s is beyond loopback: %s", title(iface), f.address, remedy))
	}
	l, err := s.Listen(iface, f.address, config)
	return l, trusted, err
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
	return f.tls.Load()
}
