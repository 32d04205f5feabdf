package servecmd

import (
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/naf"
)

// nafFlags say how a NAF lets callers in and what it serves them. They serve `naf serve` and `lab`.
type nafFlags struct {
	nameFlag string
	names    nameList
	config   naf.Config
	service  naf.Service
	tolerate []string
	upstream string

	upstreamTLS flags.TLS
	transport   http.RoundTripper // to the upstream server; load sets it
}

// tolerances are the values of --tolerate.
var tolerances = map[string]func(*naf.Tolerance){
	"fixed-suite":  func(t *naf.Tolerance) { t.FixedCipherSuite = true },
	"external-key": func(t *naf.Tolerance) { t.ExternalKeyAsUICC = true },
	"no-query":     func(t *naf.Tolerance) { t.MissingQuery = true },
	"put-body":     func(t *naf.Tolerance) { t.BodyOnlyOnPUT = true },
}

func toleranceNames() string { return strings.Join(slices.Sorted(maps.Keys(tolerances)), ", ") }

// add takes the name of the flag for the NAF's FQDN, which differs where a BSF runs too.
func (f *nafFlags) add(cmd *cobra.Command, nameFlag string) {
	f.nameFlag = nameFlag
	set := cmd.Flags()
	set.Var(&f.names, nameFlag, "the `FQDN` by which UEs reach the NAF, or several; keys are bound to it")
	set.StringVar(&f.upstream, "upstream", "", "be an authentication proxy for the server at this `URL`")
	f.upstreamTLS.Interface = "upstream"
	set.StringVar(&f.upstreamTLS.CA, "upstream-ca", "", "trust only the CAs in this PEM `file` for an https upstream")
	set.StringVar(&f.upstreamTLS.Cert, "upstream-cert", "", "show the upstream server the certificate chain in this PEM `file`")
	set.StringVar(&f.upstreamTLS.Key, "upstream-key", "", "the PEM `file` with that certificate's key, if it is a separate one")
	set.StringSliceVar(&f.service.IDs, "service", []string{"2"}, "the GAA service `identifiers` whose settings give identities, flags and key choice")
	set.TextVar(&f.service.Keys, "key-choice", gba.KeyChoiceAny, "the `keys` to take: me (Ks_NAF, Ks_ext_NAF), uicc (Ks_int_NAF), both, or any")
	flags.AddProtocol(cmd, &f.service.Protocol, "ua-protocol", "a fixed Ua protocol identifier in `hex`, as behind a TLS terminator")
	set.BoolVar(&f.service.RequireIntegrity, "require-integrity", false, "offer only qop=auth-int, which covers the bodies")
	set.BoolVar(&f.service.RequireSHA256, "require-sha256", false, "refuse Digest with MD5")
	set.StringSliceVar(&f.tolerate, "tolerate", nil, "phones' `faults` to put up with: "+toleranceNames())
	set.Int64Var(&f.config.MaxBody, "max-body", ua.MaxBody, "the most `bytes` in a body under auth-int")
	set.IntVar(&f.config.CacheSize, "cache-size", 100_000, "the most `keys` that the NAF caches, and the most nonces in use")
}

// nameList is a flag that may be repeated, or hold names between commas.
type nameList []string

func (l *nameList) Set(s string) error {
	for name := range strings.SplitSeq(s, ",") {
		*l = append(*l, strings.TrimSpace(name))
	}
	return nil
}

func (l *nameList) all() []string {
	if len(*l) == 0 {
		return []string{"localhost"}
	}
	return *l
}

func (l *nameList) String() string { return strings.Join(l.all(), ",") }
func (*nameList) Type() string     { return "string" }

func addOriginFlags(cmd *cobra.Command, host, realm *string) {
	cmd.Flags().StringVar(host, "origin-host", "", "the NAF's Diameter `name`, if it is not --name")
	cmd.Flags().StringVar(realm, "origin-realm", "", "the NAF's Diameter `realm`, if it is not that name without its first label")
}

// load checks the flags, and returns the part of the NAF's Config that they give.
func (f *nafFlags) load(cmd *cobra.Command, dialect gba.Dialect) (naf.Config, error) {
	config := f.config
	config.Name = f.names.all()[0]
	config.Aliases = f.names.all()[1:]
	// A BSF of the drafts gives no key to a subscriber who lacks the settings asked for, and only a proxy needs them.
	if dialects.Of(dialect).RequiresAskedSettings && f.upstream == "" && !cmd.Flags().Changed("service") {
		f.service.IDs = nil
	}
	for _, name := range f.tolerate {
		allow, ok := tolerances[strings.ToLower(strings.TrimSpace(name))]
		if !ok {
			return config, cli.BadInput(fmt.Errorf("--tolerate: %q is not one of %s", name, toleranceNames()))
		}
		allow(&config.Tolerate)
	}
	if config.MaxBody <= 0 || config.MaxBody > flags.MaxBodyLimit {
		return config, cli.BadInput(fmt.Errorf("--max-body must be from 1 to %d", flags.MaxBodyLimit))
	}
	if config.CacheSize <= 0 {
		return config, cli.BadInput(errors.New("--cache-size must be above zero"))
	}
	return config, f.loadUpstream()
}

func (f *nafFlags) loadUpstream() error {
	upstream, err := f.upstreamURL()
	if err != nil {
		return err
	}
	config, err := f.upstreamTLS.Load()
	if config != nil && (upstream == nil || upstream.Scheme != "https") {
		return cli.BadInput(errors.New("--upstream-ca and --upstream-cert need an https URL in --upstream"))
	}
	f.transport = &upstreamTransport{files: &f.upstreamTLS}
	return err
}

func (f *nafFlags) upstreamURL() (*url.URL, error) {
	if f.upstream == "" {
		return nil, nil
	}
	upstream, err := url.Parse(f.upstream)
	if err != nil || upstream.Hostname() == "" || upstream.Scheme != "http" && upstream.Scheme != "https" || upstream.User != nil || upstream.RawQuery != "" {
		return nil, cli.BadInput(errors.New("--upstream must be a URL such as http://127.0.0.1:8000, without a user name or query"))
	}
	return upstream, nil
}

// checkCertificate refuses a Ua certificate that no UE would accept for one of the NAF's names.
func (f *nafFlags) checkCertificate(config *tls.Config) error {
	for _, name := range f.names.all() {
		if err := config.Certificates[0].Leaf.VerifyHostname(name); err != nil {
			return cli.BadInput(fmt.Errorf("--ua-cert does not fit --%s: %w", f.nameFlag, err))
		}
	}
	return nil
}

// handler returns the proxy, or without --upstream a page that tells callers who they are. Call load first.
func (f *nafFlags) handler(n *naf.NAF) http.Handler {
	if upstream, _ := f.upstreamURL(); upstream != nil {
		return n.Proxy(upstream, f.transport, f.service)
	}
	return n.Protect(http.HandlerFunc(naf.WhoAmI), f.service)
}

// watchNAF adds a NAF to the service's health check and metrics.
func watchNAF(s *service.Service, n *naf.NAF) {
	s.Health("bsf", n.Health)
	s.Gauge("gbau_naf_keys", "Keys in the NAF's cache.", func() float64 {
		keys, _ := n.Cached()
		return float64(keys)
	})
	s.Gauge("gbau_naf_nonces", "Nonces whose counts the NAF keeps.", func() float64 {
		_, nonces := n.Cached()
		return float64(nonces)
	})
}
