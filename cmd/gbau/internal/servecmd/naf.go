package servecmd

import (
	"context"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/naf"
)

type nafServeFlags struct {
	server                  service.Flags
	ua                      flags.HTTPListener
	bsf                     flags.DiameterPeer
	naf                     nafFlags
	portal                  portalFlags
	originHost, originRealm string
}

func NewNAF() *cobra.Command {
	var f nafServeFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Serve Ua: tell callers who they are, or be an authentication proxy",
		Long: `Authenticates HTTP requests by Digest, with keys from a BSF over Zn.

Without --upstream, every path answers with the caller's identity and settings.
With it, requests go on to that server, which learns who sent them from
X-3GPP-Asserted-Identity. Make sure that nobody else can reach that server.
With --portal-dir, /enrol, /getcertificate, /cmp and /crl are the PKI portal's.

Keys are bound to --name, so UEs must reach the NAF by that name, or by one of
several. A refusal's cause is in its body and in the log.`,
		Example: `  gbau naf serve --bsf 127.0.0.1:3869 --ua 127.0.0.1:8081
  gbau naf serve --bsf 127.0.0.1:3869 --ua :443 --name xcap.example.org \
    --ua-cert xcap.pem --ua-key xcap.key --upstream http://127.0.0.1:8000`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.server.Add(cmd)
	f.ua.Add(cmd, "ua", "127.0.0.1:8081")
	f.bsf.Add(cmd, "bsf", "zn", "127.0.0.1:3869")
	f.naf.add(cmd, "name")
	f.portal.add(cmd, &f.naf.service, "no portal")
	addOriginFlags(cmd, &f.originHost, &f.originRealm)
	return cmd
}

func (f *nafServeFlags) run(cmd *cobra.Command) error {
	config, err := f.naf.load(cmd, f.server.Dialect)
	if err != nil {
		return err
	}
	config.TLS, err = f.bsf.Load()
	if err != nil {
		return err
	}
	f.ua.TLS.Check = f.naf.checkCertificate
	certificate, err := f.ua.TLS.Load()
	if err != nil {
		return err
	}

	s, err := f.server.Start(cmd, record.ME, record.BSF, record.NAF)
	if err != nil {
		return err
	}
	defer s.Close()
	config.BSF = f.bsf.Addresses
	config.Dial = f.bsf.Dial(s, config.TLS)
	config.BSFRealm = f.bsf.Realm
	config.OriginHost = f.originHost
	config.OriginRealm = f.originRealm
	config.Dialect = f.server.Dialect
	config.Logger = s.Logger
	config.Observe = s.Observe
	n, err := naf.New(config)
	if err != nil {
		return cli.BadInput(err)
	}
	s.OnShutdown(func(context.Context) error { return n.Close() })
	watchNAF(s, n)
	f.bsf.ReloadOn(s)
	f.ua.TLS.ReloadOn(s)
	f.naf.upstreamTLS.ReloadOn(s)

	l, err := s.Listen("ua", f.ua.Address, certificate)
	if err != nil {
		return err
	}
	// The portal comes last, so that a start that is refused makes no CA.
	handler, err := f.portal.mount(cmd, s, n, f.naf.handler(n))
	if err != nil {
		return err
	}
	s.ServeHTTP(l, s.Recording.Serve(record.NAF, handler))
	return s.Run()
}
