package flags

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/internal/file/text"
)

const maxPEM = 4 << 20

// TLS are --IFACE-cert, --IFACE-key and, for Diameter, --IFACE-ca.
type TLS struct {
	Interface, Cert, Key, CA string
	// Check, if set, may refuse what the files hold.
	Check func(*tls.Config) error

	current atomic.Pointer[tls.Config]
}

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

// Load reads the files, and returns nil when none of the flags is given. What it
// returns serves each connection with the files as a reload last found them.
func (f *TLS) Load() (*tls.Config, error) {
	loaded, err := f.read()
	if loaded == nil {
		return nil, err
	}
	f.current.Store(loaded)
	config := loaded.Clone()
	config.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) { return f.Current(), nil }
	return config, nil
}

// Current returns the files' content at the last Load or reload that worked.
func (f *TLS) Current() *tls.Config { return f.current.Load() }

// ReloadOn has the service's SIGHUP read the files again, if there are any.
func (f *TLS) ReloadOn(s *service.Service) {
	if f.Cert != "" || f.CA != "" {
		s.OnReload(f.Interface+" TLS", f.reload)
	}
}

func (f *TLS) reload() error {
	config, err := f.read()
	if err != nil {
		return err
	}
	if f.Cert != "" {
		if expiry := config.Certificates[0].Leaf.NotAfter; time.Now().After(expiry) {
			return fmt.Errorf("--%s-cert: the certificate expired at %s", f.Interface, expiry.Format(time.RFC3339))
		}
	}
	f.current.Store(config)
	return nil
}

// loadForClient is Load for the end that dials, where crypto/tls has no GetConfigForClient.
func (f *TLS) loadForClient() (*tls.Config, error) {
	config, err := f.Load()
	if config == nil {
		return nil, err
	}
	if f.Cert != "" {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return &f.Current().Certificates[0], nil
		}
	}
	if f.CA != "" {
		config.InsecureSkipVerify = true // verifyServer makes the same checks, with the current CAs
		config.VerifyConnection = f.verifyServer
	}
	return config, nil
}

func (f *TLS) verifyServer(state tls.ConnectionState) error {
	if state.ServerName == "" || len(state.PeerCertificates) == 0 {
		return errors.New("the server's certificate cannot be verified without it and a host name")
	}
	options := x509.VerifyOptions{DNSName: state.ServerName, Roots: f.Current().RootCAs, Intermediates: x509.NewCertPool()}
	for _, certificate := range state.PeerCertificates[1:] {
		options.Intermediates.AddCert(certificate)
	}
	if _, err := state.PeerCertificates[0].Verify(options); err != nil {
		return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
	}
	return nil
}

// read returns settings that suit either end: with CAs, a server requires its clients' certificates.
func (f *TLS) read() (*tls.Config, error) {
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
		config.ClientCAs = config.RootCAs
		config.ClientAuth = tls.RequireAndVerifyClientCert
		config.SessionTicketsDisabled = true // a ticket would outlive the removal of its CA
	}
	if f.Check != nil {
		if err := f.Check(config); err != nil {
			return nil, err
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
