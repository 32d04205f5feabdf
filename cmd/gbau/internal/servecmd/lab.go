package servecmd

import (
	"errors"

	"github.com/spf13/cobra"

	"example.com/gbau/bsf"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/lab"
)

type labFlags struct {
	server  service.Flags
	db      *flags.Database
	slots   []int
	bsf     bsfFlags
	bsfName string
	naf     nafFlags
	portal  portalFlags
	ub, ua  flags.HTTPListener
	zh, zn  flags.DiameterListener
}

func NewLab() *cobra.Command {
	var f labFlags
	cmd := &cobra.Command{
		Use:   "lab --db DB",
		Short: "Run the HSS, BSF, NAF and PKI portal in one process",
		Long: `Runs the whole network until SIGTERM or Ctrl-C. The portal is at /enrol,
/getcertificate, /cmp and /crl on the Ua port; any other path there tells callers
who they are, or goes on to --upstream. Subscribers can be added meanwhile.
Given one address, Ub and Ua share its port, and the Host header tells them apart.

Zh and Zn hand out keys, so beyond loopback they need --zh-trust and --zn-trust, to
which the lab adds its own address. For TLS on them, run the servers separately.`,
		Example: `  gbau lab --db hss.db
  gbau lab --db hss.db --ub :80 --bsf-name bsf.mnc001.mcc001.pub.3gppnetwork.org \
    --ua :8081 --naf-name xcap.example.org --upstream http://127.0.0.1:8000`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.db = flags.AddDatabase(cmd)
	flags.AddSlots(cmd, &f.slots)
	f.server.Add(cmd)
	f.bsf.add(cmd)
	cmd.Flags().StringVar(&f.bsfName, "bsf-name", bsf.DefaultName, "the `FQDN` by which UEs know the BSF: the realm, and the domain of B-TIDs")
	f.naf.add(cmd, "naf-name")
	f.portal.add(cmd, &f.naf.service, "DB.portal, or gbau-portal for PostgreSQL")
	f.ub.Add(cmd, "ub", "127.0.0.1:8080")
	f.ua.Add(cmd, "ua", "127.0.0.1:8081")
	f.zh.AddPlain(cmd, "zh", "127.0.0.1:3868")
	f.zn.AddPlain(cmd, "zn", "127.0.0.1:3869")
	return cmd
}

func (f *labFlags) run(cmd *cobra.Command) (err error) {
	defer f.db.RemoveIfRefused(&err)
	s, err := f.server.Start(cmd)
	if err != nil {
		return err
	}
	defer s.Close()
	config := lab.Config{Dialect: f.server.Dialect, Logger: s.Logger, Handler: f.naf.handler}
	if err := f.configure(s, &config); err != nil {
		return err
	}
	if err := f.listen(s, &config); err != nil {
		return err
	}
	config.Store, err = f.db.Serve(s)
	if err != nil {
		return err
	}
	network, err := lab.Start(config)
	if err != nil {
		return cli.BadInput(err)
	}
	s.OnShutdown(network.Shutdown)
	f.ub.TLS.ReloadOn(s)
	f.ua.TLS.ReloadOn(s)
	f.naf.upstreamTLS.ReloadOn(s)
	f.bsf.watch(s, network.BSF)
	watchNAF(s, network.NAF)
	s.Health("portal", network.Portal.Health)
	return s.Run()
}

func (f *labFlags) configure(s *service.Service, c *lab.Config) error {
	f.ua.TLS.Check = f.naf.checkCertificate
	var errs [4]error
	c.NAF, errs[0] = f.naf.load(s.Cmd, f.server.Dialect)
	c.Portal, errs[1] = f.portal.config(s.Cmd, flags.PortalDir(f.db.Name), s.Logger)
	c.UbTLS, errs[2] = f.ub.TLS.Load()
	c.UaTLS, errs[3] = f.ua.TLS.Load()
	err := errors.Join(errs[:]...)
	if err == nil {
		c.BSF, err = f.bsf.config(s)
	}
	c.BSF.Name = f.bsfName
	c.Intercept = s.Recording.Intercept
	c.HSS.Slots = f.slots
	c.HSS.Observe = s.Observe
	c.NAF.Observe = s.Observe
	return err
}

func (f *labFlags) listen(s *service.Service, c *lab.Config) (err error) {
	c.Zh, c.HSS.Trusted, err = f.zh.Listen(s)
	if err != nil {
		return err
	}
	c.Zn, c.BSF.Trusted, err = f.zn.Listen(s)
	if err != nil {
		return err
	}
	c.Ua, err = s.ListenPlain("ua", f.ua.Address, c.UaTLS != nil)
	if err != nil {
		return err
	}
	if service.SharesPort(f.ub.Address, f.ua.Address) {
		c.Ub = c.Ua
		s.AddPort("ub", c.Ua, c.UaTLS != nil)
		return nil
	}
	c.Ub, err = s.ListenPlain("ub", f.ub.Address, c.UbTLS != nil)
	return err
}
