package main

import (
	"errors"
	"net"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/bsf"
	"example.com/gbau/lab"
)

type labFlags struct {
	server  serverFlags
	db      *dbFlag
	slots   []int
	bsf     bsfFlags
	bsfName string
	naf     nafFlags
	portal  portalFlags
	ub, ua  httpFlags
	zh, zn  diameterFlags
}

func newLabCommand() *cobra.Command {
	var f labFlags
	cmd := &cobra.Command{
		Use:   "lab --db DB",
		Short: "Run the HSS, BSF, NAF and PKI portal in one process",
		Long: `Runs the whole network until SIGTERM or Ctrl-C. The portal is at /enrol,
/getcertificate, /cmp and /crl on the Ua port; any other path there tells callers
who they are, or goes on to --upstream. Subscribers can be added meanwhile.

Zh and Zn hand out keys, so beyond loopback they need --zh-trust and --zn-trust, to
which the lab adds its own address. For TLS on them, run the servers separately.`,
		Example: `  gbau lab --db hss.db
  gbau lab --db hss.db --ub :80 --bsf-name bsf.mnc001.mcc001.pub.3gppnetwork.org \
    --ua :8081 --naf-name xcap.example.org --upstream http://127.0.0.1:8000`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.db = addDBFlag(cmd)
	addSlotsFlag(cmd, &f.slots)
	f.server.add(cmd)
	f.bsf.add(cmd)
	cmd.Flags().StringVar(&f.bsfName, "bsf-name", bsf.DefaultName, "the `FQDN` by which UEs know the BSF: the realm, and the domain of B-TIDs")
	f.naf.add(cmd, "naf-name")
	f.portal.add(cmd, "DB.portal, or gbau-portal for PostgreSQL")
	f.ub.add(cmd, "ub", "127.0.0.1:8080")
	f.ua.add(cmd, "ua", "127.0.0.1:8081")
	f.zh.addPlain(cmd, "zh", "127.0.0.1:3868")
	f.zn.addPlain(cmd, "zn", "127.0.0.1:3869")
	return cmd
}

func (f *labFlags) run(cmd *cobra.Command) error {
	s, err := f.server.start(cmd)
	if err != nil {
		return err
	}
	defer s.close()
	config := lab.Config{Dialect: f.server.dialect, Logger: s.logger, Handler: f.naf.handler}
	if err := f.configure(s, &config); err != nil {
		return err
	}
	if err := f.listen(s, &config); err != nil {
		return err
	}
	if config.Store, err = f.db.serve(s); err != nil {
		return err
	}
	network, err := lab.Start(config)
	if err != nil {
		return badInput(err)
	}
	s.onShutdown(network.Shutdown)
	watchBSF(s, network.BSF)
	watchNAF(s, network.NAF)
	return s.run()
}

func (f *labFlags) configure(s *service, c *lab.Config) error {
	portalDir := f.db.database + ".portal"
	if strings.Contains(f.db.database, "://") {
		portalDir = "gbau-portal"
	}
	var errs [5]error
	c.NAF, errs[0] = f.naf.load(s.cmd, f.server.dialect)
	c.Portal, errs[1] = f.portal.config(s.cmd, portalDir, s.logger)
	c.UbTLS, errs[2] = f.ub.tls.load()
	c.UaTLS, errs[3] = f.ua.tls.load()
	errs[4] = f.naf.checkCertificate(c.UaTLS)
	err := errors.Join(errs[:]...)
	if err == nil {
		c.BSF, err = f.bsf.config(s)
	}
	c.BSF.Name, c.HSS.Slots, c.HSS.Observe, c.NAF.Observe = f.bsfName, f.slots, s.observe, s.observe
	return err
}

func (f *labFlags) listen(s *service, c *lab.Config) (err error) {
	for _, p := range []struct {
		flags    *diameterFlags
		listener *net.Listener
		trusted  *[]netip.Prefix
	}{{&f.zh, &c.Zh, &c.HSS.Trusted}, {&f.zn, &c.Zn, &c.BSF.Trusted}} {
		if *p.listener, *p.trusted, err = p.flags.listen(s); err != nil {
			return err
		}
	}
	if c.Ub, err = s.listenPlain("ub", f.ub.address, c.UbTLS != nil); err != nil {
		return err
	}
	c.Ua, err = s.listenPlain("ua", f.ua.address, c.UaTLS != nil)
	return err
}
