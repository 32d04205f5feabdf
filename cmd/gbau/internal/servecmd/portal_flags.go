package servecmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/naf"
	"example.com/gbau/naf/pki"
)

// portalFlags configure the PKI portal of "lab" and "naf serve".
type portalFlags struct {
	pki.Config
	ua *naf.Service // the NAF's flags, some of which cover all of Ua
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
	for _, name := range []string{"ca", "ca-key", "validity", "confirm-wait", "crl-url", "service", "public-only"} {
		if config.Dir == "" && cmd.Flags().Changed("portal-"+name) {
			return config, cli.BadInput(fmt.Errorf("--portal-%s needs --portal-dir, where the portal keeps its record", name))
		}
	}
	return config, nil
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
