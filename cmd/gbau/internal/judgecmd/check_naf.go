package judgecmd

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/conform"
	"example.com/gbau/internal/flow/record"
)

type checkNAFFlags struct {
	peerFlags
	zn     flags.HTTPListener
	config conform.NAFConfig
}

func newCheckNAF() *cobra.Command {
	var f checkNAFFlags
	cmd := &cobra.Command{
		Use:   "naf URL",
		Short: "Say whether a NAF does GBA as specified, and why not",
		Long: `Plays a UE against the resource at URL, and the BSF on the address that the NAF dials.
It makes up its bootstraps, so it needs no keys. It judges the realm, the NAF_Id, which
key the NAF takes and in what form, rspauth and auth-int, and whether a wrong key, a
replay, an unknown B-TID and an expired key are refused.

The URL must hold the NAF's own name; --resolve maps that to an address. The check
sends GETs, and under auth-int one POST that the NAF must refuse.

The exit status is 1 if a rule is broken, and 3 if the NAF does not answer or does not
dial. Warnings and skipped rules give 0, unless --strict is set.`,
		Example: `  gbau check naf http://localhost:8081/ --zn 127.0.0.1:3869
  gbau check naf https://xcap.example.org/index --zn 192.0.2.1:3869 --html naf.html`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	f.add(cmd, record.NAF)
	f.zn.Add(cmd, "zn", "")
	_ = cmd.MarkFlagRequired("zn")
	flags.AddProtocol(cmd, &f.config.Protocol, "ua", "a fixed Ua protocol identifier in `hex`; the default follows the connection")
	set := cmd.Flags()
	set.Lookup("zn").Usage = "play the BSF on this `address`, which the NAF dials"
	set.StringVar(&f.impi, "impi", "", "the IMPI, a `NAI`, that Zn gives the NAF; the default is one of the test network")
	set.StringVar(&f.config.BSFName, "origin-host", "", "the `name` of that BSF on Zn and in its B-TIDs; the default is the test network's")
	set.StringVar(&f.config.BSFRealm, "origin-realm", "", "its Diameter `realm`, if it is not that name without its first label")
	return cmd
}

func (f *checkNAFFlags) run(cmd *cobra.Command, address string) error {
	if err := f.validate(cmd, address); err != nil {
		return err
	}
	listener, err := f.listen(cmd)
	if err != nil {
		return err
	}
	defer listener.Close()
	report.Paragraph(cmd.ErrOrStderr(), fmt.Sprintf("Playing the BSF on %s. The NAF has up to %v to dial it.", listener.Addr(), f.timeout))
	return f.judge(cmd, address, func(rec *recording.Recording, transport http.RoundTripper) (conform.PeerReport, error) {
		config := f.config
		config.URL = address
		config.Transport = transport
		config.Zn = rec.Listen(record.BSF, record.NAF, listener)
		config.IMPI = f.impi
		config.Dialect = f.dialect
		config.Timeout = f.timeout
		return conform.CheckNAF(cmd.Context(), config)
	})
}

func (f *checkNAFFlags) listen(cmd *cobra.Command) (net.Listener, error) {
	secure, err := f.zn.TLS.Load()
	if err != nil {
		return nil, err
	}
	if _, port, _ := net.SplitHostPort(f.zn.Address); port == "" {
		return nil, cli.BadInput(fmt.Errorf("--zn: %q is not HOST:PORT", f.zn.Address))
	}
	listener, err := new(net.ListenConfig).Listen(cmd.Context(), "tcp", f.zn.Address)
	if err != nil {
		return nil, cli.BadInput(fmt.Errorf("%w: --zn must be an address of this machine that no BSF is using", err))
	}
	if secure != nil {
		return tls.NewListener(listener, secure), nil
	}
	return listener, nil
}
