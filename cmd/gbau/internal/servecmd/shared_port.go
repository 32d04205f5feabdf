package servecmd

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/ub"
)

// uaUpstreamFlag lets a NAF in another process share the BSF's port.
type uaUpstreamFlag struct {
	address string
	naf     *url.URL
}

func (f *uaUpstreamFlag) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.address, "ua-upstream", "", "share Ub's port: pass requests for other hosts to the NAF at this `URL`")
	// A Ua key is bound to the cipher suite, which that NAF would not see.
	cmd.MarkFlagsMutuallyExclusive("ua-upstream", "ub-cert")
}

func (f *uaUpstreamFlag) load() error {
	if f.address == "" {
		return nil
	}
	naf, err := url.Parse(ub.WithScheme(f.address))
	if err != nil || naf.Scheme != "http" || naf.Hostname() == "" || naf.User != nil || naf.RequestURI() != "/" {
		return cli.BadInput(errors.New("--ua-upstream must be a URL such as http://127.0.0.1:8081, without a path"))
	}
	f.naf = naf
	return nil
}

// handler returns what Ub's port serves. Call load first.
func (f *uaUpstreamFlag) handler(s *service.Service, bsf http.Handler, bsfName string) http.Handler {
	bsf = s.Recording.Serve(record.BSF, bsf)
	if f.naf == nil {
		return bsf
	}
	return ua.SharePort(bsf, bsfName, s.Recording.Serve(record.NAF, ua.Relay(f.naf, s.Logger)))
}
