package uecmd

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/ue"
)

type certificateUsage struct {
	name string
	bit  x509.KeyUsage
}

var certificateUsages = []certificateUsage{
	{"authentication", x509.KeyUsageDigitalSignature},
	{"non-repudiation", x509.KeyUsageContentCommitment},
}

type enrolFlags struct {
	ue                      ueFlags
	out, csr                string
	portal                  ue.PortalURLs
	identities, usages      []string
	cmp, centralKey, caOnly bool
}

func NewEnrol() *cobra.Command {
	var f enrolFlags
	cmd := &cobra.Command{
		Use:   "enrol [URL]",
		Short: "Get a subscriber certificate from a PKI portal",
		Long: `Makes a P-256 key, has the portal at URL certify it, and fetches the CA's certificate,
all under a key from GBA. It writes subscriber.key, subscriber.pem and ca.pem, and
never replaces a file: the next enrolment writes subscriber-2.key and subscriber-2.pem.

A CA that the directory does not hold yet is announced with its fingerprint.

The requests go to /enrol and /getcertificate under URL. For a portal with other paths,
give --enrol-url and --ca-url.

With --cmp it sends an ir, or with --csr a p10cr, checks the answer's MAC and confirms.
A portal that takes no ir, such as a registration authority, gets a p10cr next.
A URL without a path then gets /cmp, and any other is used as it is.`,
		Example: `  gbau ue enrol http://localhost:8081 --card card.json --bsf http://127.0.0.1:8080
  gbau ue enrol https://pki.example.org --card pcsc --identity sip:alice@example.org --out alice
  gbau ue enrol https://pki.example.org --card pcsc --csr request.pem
  gbau ue enrol https://pki.example.org --card pcsc --cmp --central-key
  gbau ue enrol https://pki.example.org --card pcsc --ca-only`,
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	f.ue.add(cmd)
	set := cmd.Flags()
	set.StringVar(&f.out, "out", ".", "write the key and the certificates into this `directory`")
	set.StringArrayVar(&f.identities, "identity", nil, "certify this IMPI or public `identity`; the first is the subject (default: the portal's choice)")
	set.StringSliceVar(&f.usages, "usage", []string{"authentication"}, "the key's `usages`: authentication, non-repudiation")
	set.StringVar(&f.csr, "csr", "", "send the PKCS#10 request in this `file`, and make no key")
	set.StringVar(&f.portal.Enrol, "enrol-url", "", "the exact `URL` to send the request to (default: /enrol under URL)")
	set.StringVar(&f.portal.CA, "ca-url", "", "the exact `URL` of the CA's certificate (default: /getcertificate under URL)")
	set.BoolVar(&f.cmp, "cmp", false, "enrol by CMP, in place of PKCS#10 over HTTP Digest")
	set.BoolVar(&f.centralKey, "central-key", false, "with --cmp, have the CA make the key pair")
	set.BoolVar(&f.caOnly, "ca-only", false, "only fetch the CA's certificate")
	for _, name := range []string{"identity", "usage", "central-key"} {
		cmd.MarkFlagsMutuallyExclusive("csr", name)
	}
	for _, name := range []string{"identity", "usage", "central-key", "csr", "cmp"} {
		cmd.MarkFlagsMutuallyExclusive("ca-only", name)
	}
	cmd.MarkFlagsMutuallyExclusive("cmp", "ca-url")
	return cmd
}

func (f *enrolFlags) run(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		f.portal.Base = args[0]
	}
	if err := f.checkURLs(); err != nil {
		return cli.BadInput(err)
	}
	store, err := certfile.OpenStore(f.out)
	if err != nil {
		return cli.BadInput(fmt.Errorf("--out: %w", err))
	}
	if f.caOnly {
		return f.fetchCA(cmd, store)
	}
	return f.enrol(cmd, store)
}

func (f *enrolFlags) checkURLs() error {
	lacksEnrol := f.portal.Enrol == "" && !f.caOnly
	lacksCA := f.portal.CA == "" && !f.cmp
	if f.portal.Base == "" && (lacksEnrol || lacksCA) {
		return errors.New("give the portal's URL, such as http://localhost:8081, or both --enrol-url and --ca-url")
	}
	for _, address := range []string{f.portal.Base, f.portal.Enrol, f.portal.CA} {
		u, err := url.Parse(address)
		if address != "" && (err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https") {
			return fmt.Errorf("%q is not a portal's URL, such as http://localhost:8081", address)
		}
	}
	return nil
}

func (f *enrolFlags) fetchCA(cmd *cobra.Command, store certfile.Store) error {
	var result caResult
	err := f.withTransport(cmd, func(ctx context.Context, transport *ue.Transport) error {
		cas, err := transport.FetchCAs(ctx, f.portal)
		if err != nil {
			return err
		}
		result, err = saveCAs(store, cas)
		return err
	})
	if err != nil {
		return err
	}
	return cli.Emit(cmd, result, result.print)
}

func (f *enrolFlags) enrol(cmd *cobra.Command, store certfile.Store) error {
	request, err := f.request()
	if err != nil {
		return cli.BadInput(err)
	}
	var result enrolResult
	err = f.withTransport(cmd, func(ctx context.Context, transport *ue.Transport) error {
		enrolment, err := f.send(ctx, transport, request)
		if err != nil {
			return err
		}
		enrolment.Key = cmp.Or(enrolment.Key, request.Key)
		result, err = saveEnrolment(store, enrolment)
		return err
	})
	if err != nil {
		return err
	}
	if result.CAFile == "" {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning: the answer has no caPubs, so no CA was saved or checked: try --ca-only")
	}
	return cli.Emit(cmd, result, result.print)
}

// withTransport runs a UE. Files are saved within the run, so that a capture that cannot be written loses no key.
func (f *enrolFlags) withTransport(cmd *cobra.Command, use func(context.Context, *ue.Transport) error) (err error) {
	run, err := f.ue.start(cmd)
	if err != nil {
		return err
	}
	defer run.finish(&err)
	err = use(run.ctx, &ue.Transport{UE: run.ue, Base: run.rec.HTTP(run.transport)})
	if errors.Is(err, ue.ErrUnverified) {
		// The usual advice, to allow a missing proof, does not hold here.
		return cli.WithStatus(fmt.Errorf("%w\nA CA is taken only with the portal's proof. Check the URL, and look with --trace", err), cli.ExitFailed)
	}
	return err
}

func (f *enrolFlags) send(ctx context.Context, transport *ue.Transport, request ue.CMPRequest) (ue.Enrolment, error) {
	if f.cmp {
		return transport.EnrolCMP(ctx, f.portal, request)
	}
	return transport.EnrolAt(ctx, f.portal, request.PKCS10)
}

// request has no key if the user made the request, or the CA is to make the key. Without --cmp it has PKCS#10.
func (f *enrolFlags) request() (ue.CMPRequest, error) {
	if f.centralKey && !f.cmp {
		return ue.CMPRequest{}, errors.New("--central-key needs --cmp")
	}
	if f.csr != "" {
		csr, err := certfile.Load(f.csr, certfile.Request)
		if err != nil {
			return ue.CMPRequest{}, fmt.Errorf("--csr: %w", err)
		}
		return ue.CMPRequest{PKCS10: csr.Raw}, nil
	}
	usage, err := f.usage()
	if err != nil {
		return ue.CMPRequest{}, err
	}
	// An identity that no request can hold is refused before the card is used.
	if _, _, err := certfile.RequestContent(f.identities, usage); err != nil {
		return ue.CMPRequest{}, err
	}
	request := ue.CMPRequest{Identities: f.identities, Usage: usage}
	if f.centralKey {
		return request, nil
	}
	request.Key, err = certfile.NewKey()
	if err != nil || f.cmp {
		return request, err
	}
	request.PKCS10, err = certfile.NewRequest(request.Key, f.identities, usage)
	return request, err
}

func (f *enrolFlags) usage() (x509.KeyUsage, error) {
	var usage x509.KeyUsage
	for _, name := range f.usages {
		i := slices.IndexFunc(certificateUsages, func(u certificateUsage) bool { return strings.EqualFold(u.name, strings.TrimSpace(name)) })
		if i < 0 {
			return 0, fmt.Errorf("--usage is authentication or non-repudiation, not %q", name)
		}
		usage |= certificateUsages[i].bit
	}
	return usage, nil
}

func saveEnrolment(store certfile.Store, enrolment ue.Enrolment) (result enrolResult, err error) {
	result = newEnrolResult(enrolment.Certificate)
	result.CertificateFile, result.KeyFile, err = store.SaveCertificate(enrolment.Certificate, enrolment.Key)
	if err != nil {
		return result, fmt.Errorf("the certificate %s was issued, but not saved: %w", result.Serial, err)
	}
	result.caResult, err = saveCAs(store, enrolment.CAs)
	if err != nil {
		return result, fmt.Errorf("%s was saved, but not its CA: %w", result.CertificateFile, err)
	}
	return result, nil
}

func saveCAs(store certfile.Store, cas []*x509.Certificate) (result caResult, err error) {
	result.CAs = []enrolCA{}
	for _, ca := range cas {
		result.CAs = append(result.CAs, enrolCA{ca.Subject.String(), certfile.Fingerprint(ca)})
	}
	if len(cas) > 0 {
		result.CAFile, result.NewCA, err = store.SaveCA(cas)
	}
	return result, err
}
