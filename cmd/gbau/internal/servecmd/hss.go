package servecmd

import (
	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/hss"
	"example.com/gbau/internal/flow/record"
)

type hssServeFlags struct {
	server service.Flags
	zh     flags.DiameterListener
	db     *flags.Database
	config hss.Config
}

func NewHSS() *cobra.Command {
	var f hssServeFlags
	cmd := &cobra.Command{
		Use:   "serve --db DB",
		Short: "Serve vectors and settings to BSFs over Zh",
		Long: `Runs an HSS until SIGTERM or Ctrl-C. Every sequence number is on disk before its
vector is sent. Subscribers can be added, changed and removed meanwhile, and
several servers can share one database.

Zh hands out keys. To listen beyond loopback it needs client certificates
(--zh-cert, --zh-key, --zh-ca) or a list of trusted addresses (--zh-trust).`,
		Example: `  gbau hss serve --db hss.db
  gbau hss serve --db postgres://db.example.org/hss --zh :3868 --zh-trust 192.0.2.0/24 \
    --origin-host hss1.example.org --ind 0-15 --admin 127.0.0.1:9090`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.db = flags.AddDatabase(cmd)
	f.server.Add(cmd)
	f.zh.Add(cmd, "zh", "127.0.0.1:3868")
	flags.AddSlots(cmd, &f.config.Slots)
	cmd.Flags().StringVar(&f.config.OriginHost, "origin-host", "", "this process's Diameter `identity` (default localhost)")
	cmd.Flags().StringVar(&f.config.OriginRealm, "origin-realm", "", "its Diameter `realm` (default the identity without its first label)")
	return cmd
}

func (f *hssServeFlags) run(cmd *cobra.Command) (err error) {
	defer f.db.RemoveIfRefused(&err)
	s, err := f.server.Start(cmd, record.BSF, record.HSS)
	if err != nil {
		return err
	}
	defer s.Close()
	zh, trusted, err := f.zh.Listen(s)
	if err != nil {
		return err
	}
	store, err := f.db.Serve(s)
	if err != nil {
		return err
	}
	config := f.config
	config.Store = store
	config.Dialect = f.server.Dialect
	config.Trusted = trusted
	config.Logger = s.Logger
	config.Observe = s.Observe
	server, err := hss.New(config)
	if err != nil {
		return cli.BadInput(err)
	}
	s.OnShutdown(server.Shutdown)
	s.Serve(zh, server.ServeZh)
	return s.Run()
}
