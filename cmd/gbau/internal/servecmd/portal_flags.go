package servecmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/naf"
	"example.com/gbau/naf/pki"
)

const maxSecretFile = 64 << 10

// portalFlags configure the PKI portal of "lab" and "naf serve".
type portalFlags struct {
	pki.Config
	secretFile string
	ua         *naf.Service // the NAF's flags, some of which cover all of Ua
}

// add takes the command's words for what happens without --portal-dir.
func (f *portalFlags) add(cmd *cobra.Command, ua *naf.Service, byDefault string) {
	f.ua = ua
	set := cmd.Flags()
	set.StringVar(&f.Dir, "portal-dir", "", "keep the PKI portal's CA and record in this `directory` (default: "+byDefault+")")
	set.StringVar(&f.CertFile, "portal-ca", "", "issue from the CA whose certificate and chain are in this `file`, and make none")
	set.StringVar(&f.KeyFile, "portal-ca-key", "", "`file` with that CA's private key (default: the file of --portal-ca)")
	set.DurationVar(&f.Validity, "portal-validity", ca.DefaultValidity, "how long a subscriber's certificate lasts")
	set.DurationVar(&f.ConfirmWait, "portal-confirm-wait", 5*time.Minute, "revoke a certificate that CMP has not confirmed in this time")
	set.StringVar(&f.CRLURL, "portal-crl-url", "", "`URL` of /crl, to write into certificates")
	set.StringVar(&f.ServiceID, "portal-service", "1", "GAA service `identifier` of the subscribers' portal settings")
	set.BoolVar(&f.PublicOnly, "portal-public-only", false, "certify only public identities or pseudonyms, never the IMPI, which holds the IMSI")
	set.StringVar(&f.UpstreamURL, "portal-upstream", "", "be a registration authority for the CA at this CMP `URL`, whose certificate is in --portal-ca")
	set.StringVar(&f.UpstreamRef, "portal-upstream-ref", "", "the `reference` (senderKID) by which that CA knows the portal")
	set.StringVar(&f.secretFile, "portal-upstream-secret", "", "`file` whose first line is the secret that goes with the reference")
}

// config returns the portal's settings. Their Dir is empty if neither the user nor the
// command gave one. Whatever pki.New then refuses is bad input.
func (f *portalFlags) config(cmd *cobra.Command, defaultDir string, logger *slog.Logger) (pki.Config, error) {
	config := f.Config
	config.Dir = cmp.Or(config.Dir, defaultDir)
	config.Logger = logger
	config.RequireSHA256 = f.ua.RequireSHA256
	config.Keys = f.ua.Keys
	if config.Validity <= 0 || config.ConfirmWait <= 0 {
		return config, cli.BadInput(errors.New("--portal-validity and --portal-confirm-wait must be positive"))
	}
	for _, name := range []string{"ca", "ca-key", "validity", "confirm-wait", "crl-url", "service", "public-only", "upstream"} {
		if config.Dir == "" && cmd.Flags().Changed("portal-"+name) {
			return config, cli.BadInput(fmt.Errorf("--portal-%s needs --portal-dir, where the portal keeps its record", name))
		}
	}
	var err error
	config.UpstreamSecret, err = f.upstreamSecret(cmd)
	return config, cli.BadInput(err)
}

// upstreamSecret checks the flags of a registration authority, and reads its secret.
func (f *portalFlags) upstreamSecret(cmd *cobra.Command) (string, error) {
	if f.UpstreamURL == "" && f.UpstreamRef == "" && f.secretFile == "" {
		return "", nil
	}
	if f.UpstreamURL == "" || f.UpstreamRef == "" || f.secretFile == "" || f.CertFile == "" {
		return "", errors.New("a registration authority needs all of --portal-upstream, --portal-upstream-ref, " +
			"--portal-upstream-secret, and --portal-ca with that CA's certificate")
	}
	for _, name := range []string{"portal-ca-key", "portal-validity", "portal-crl-url"} {
		if cmd.Flags().Changed(name) {
			return "", fmt.Errorf("--%s does not go with --portal-upstream, since that CA signs the certificates", name)
		}
	}
	content, err := text.ReadFile(f.secretFile, maxSecretFile)
	if errors.Is(err, fs.ErrNotExist) { // The name may be the secret itself.
		return "", errors.New("--portal-upstream-secret names no file: give the path of one whose first line is the secret")
	}
	if err != nil {
		return "", fmt.Errorf("--portal-upstream-secret: %w", err)
	}
	secret, _, _ := strings.Cut(string(content), "\n")
	if secret == "" {
		return "", fmt.Errorf("--portal-upstream-secret: the first line of %s is empty", f.secretFile)
	}
	return secret, nil
}

// mount puts the portal, if --portal-dir asks for one, before next.
func (f *portalFlags) mount(cmd *cobra.Command, s *service.Service, n *naf.NAF, next http.Handler) (http.Handler, error) {
	config, err := f.config(cmd, "", s.Logger)
	if err != nil || config.Dir == "" {
		return next, err
	}
	portal, err := pki.New(n, config)
	if err != nil {
		return nil, cli.BadInput(err)
	}
	s.OnShutdown(func(context.Context) error { return portal.Close() })
	s.Health("portal", portal.Health)
	return portal.Mount(next), nil
}
