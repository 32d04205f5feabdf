package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/diameter"
)

const maxPEM = 4 << 20

// tlsFlags are --IFACE-cert, --IFACE-key and, for Diameter, --IFACE-ca.
type tlsFlags struct{ iface, cert, key, ca string }

func (f *tlsFlags) add(cmd *cobra.Command, iface string) {
	f.iface = iface
	cmd.Flags().StringVar(&f.cert, iface+"-cert", "", "use TLS on "+title(iface)+", with the certificate chain in this PEM `file`")
	cmd.Flags().StringVar(&f.key, iface+"-key", "", "the PEM `file` with that certificate's key, if it is a separate one")
}

func (f *tlsFlags) addWithCA(cmd *cobra.Command, iface string) {
	f.add(cmd, iface)
	cmd.Flags().StringVar(&f.ca, iface+"-ca", "", "the PEM `file` with the CAs that "+title(iface)+" peers' certificates must come from")
}

func title(iface string) string { return strings.ToUpper(iface[:1]) + iface[1:] }

// load returns nil when none of the flags is given. The CAs are in RootCAs.
func (f *tlsFlags) load() (*tls.Config, error) {
	if f.cert == "" && f.key != "" {
		return nil, badInput(fmt.Errorf("--%s-key needs --%[1]s-cert", f.iface))
	}
	if f.cert == "" && f.ca == "" {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if f.cert != "" {
		pair, err := loadKeyPair(f.cert, f.key)
		if err != nil {
			return nil, badInput(fmt.Errorf("--%s-cert and --%[1]s-key: %w", f.iface, err))
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if f.ca != "" {
		pem, err := text.ReadFile(f.ca, maxPEM)
		if config.RootCAs = x509.NewCertPool(); err == nil && !config.RootCAs.AppendCertsFromPEM(pem) {
			err = fmt.Errorf("%s holds no PEM certificate", f.ca)
		}
		if err != nil {
			return nil, badInput(fmt.Errorf("--%s-ca: %w", f.iface, err))
		}
	}
	return config, nil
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

// httpFlags are where Ub or Ua listens: --ub, --ub-cert and --ub-key.
type httpFlags struct {
	address string
	tls     tlsFlags
}

func (f *httpFlags) add(cmd *cobra.Command, iface, address string) {
	cmd.Flags().StringVar(&f.address, iface, address, "the `address` that "+title(iface)+" listens on")
	f.tls.add(cmd, iface)
}

// listen opens the port, with TLS if a certificate is given.
func (f *httpFlags) listen(s *service) (net.Listener, error) {
	config, err := f.tls.load()
	if err != nil {
		return nil, err
	}
	return s.listen(f.tls.iface, f.address, config)
}

// diameterFlags are where Zh or Zn listens and for whom: --zh, --zh-trust and the TLS flags.
type diameterFlags struct {
	address string
	trust   []string
	hasTLS  bool
	tls     tlsFlags
}

func (f *diameterFlags) add(cmd *cobra.Command, iface, address string) {
	f.addPlain(cmd, iface, address)
	f.tls.addWithCA(cmd, iface)
	f.hasTLS = true
}

// addPlain is add without the TLS flags.
func (f *diameterFlags) addPlain(cmd *cobra.Command, iface, address string) {
	f.tls.iface = iface
	cmd.Flags().StringVar(&f.address, iface, address, "the `address` that "+title(iface)+" listens on")
	cmd.Flags().StringSliceVar(&f.trust, iface+"-trust", nil, "the only IP `addresses` or prefixes that may connect to "+title(iface))
}

// listen opens the port, and returns the trusted addresses for the role's Config.
func (f *diameterFlags) listen(s *service) (net.Listener, []netip.Prefix, error) {
	iface := f.tls.iface
	trusted, err := diameter.ParsePrefixes(f.trust)
	if err != nil {
		return nil, nil, badInput(fmt.Errorf("--%s-trust: %w", iface, err))
	}
	config, err := f.tls.load()
	switch {
	case err != nil:
		return nil, nil, err
	case f.tls.ca != "" && f.tls.cert == "":
		return nil, nil, badInput(fmt.Errorf("--%s-ca needs --%[1]s-cert, this server's own certificate", iface))
	case f.tls.ca != "":
		config.ClientCAs, config.ClientAuth = config.RootCAs, tls.RequireAndVerifyClientCert
	case len(trusted) == 0 && beyondLoopback(f.address):
		remedy := fmt.Sprintf("list the peers with --%s-trust", iface)
		if f.hasTLS {
			remedy = fmt.Sprintf("require client certificates with --%s-cert and --%[1]s-ca, or %s", iface, remedy)
		}
		return nil, nil, badInput(fmt.Errorf("%s hands out keys, and %s is beyond loopback: %s", title(iface), f.address, remedy))
	}
	l, err := s.listen(iface, f.address, config)
	return l, trusted, err
}

// beyondLoopback leaves an address that does not resolve for Listen to refuse.
func beyondLoopback(address string) bool {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	return err == nil && !resolved.IP.IsLoopback()
}

// peerFlags are whom a Diameter client calls: --hss, --hss-realm and the TLS flags.
type peerFlags struct {
	role      string
	addresses []string
	realm     string
	tls       tlsFlags
}

func (f *peerFlags) add(cmd *cobra.Command, role, iface, address string) {
	f.role = role
	name := strings.ToUpper(role)
	cmd.Flags().StringSliceVar(&f.addresses, role, []string{address}, "the `address` of the "+name+" or of an agent before it; several are tried in order")
	cmd.Flags().StringVar(&f.realm, role+"-realm", "", "the "+name+"'s Diameter `realm`, if it is not that of the peer at the address")
	f.tls.addWithCA(cmd, iface)
}

// load checks the addresses and returns the TLS settings, or nil for plain TCP.
func (f *peerFlags) load() (*tls.Config, error) {
	if len(f.addresses) == 0 {
		return nil, badInput(errors.New("--" + f.role + " needs an address"))
	}
	for _, address := range f.addresses {
		if _, port, err := net.SplitHostPort(address); err != nil || port == "" || strings.Contains(address, "/") {
			return nil, badInput(fmt.Errorf("--%s: %q is not HOST:PORT", f.role, address))
		}
	}
	return f.tls.load()
}
