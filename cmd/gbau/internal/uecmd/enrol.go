package uecmd

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/file/text"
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
	ue                 ueFlags
	out, csr           string
	portal             ue.PortalURLs
	identities, usages []string
}

type enrolResult struct {
	Subject         string    `json:"subject"`
	AltNames        []string  `json:"alt_names"`
	Usages          []string  `json:"usages"`
	Serial          string    `json:"serial"`
	NotAfter        time.Time `json:"not_after"`
	CertificateFile string    `json:"certificate_file"`
	KeyFile         string    `json:"key_file,omitempty"`
	CAFile          string    `json:"ca_file"`
	NewCA           bool      `json:"new_ca"`
	CAs             []enrolCA `json:"cas"`
}

type enrolCA struct {
	Subject string   `json:"subject"`
	SHA256  text.Hex `json:"sha256"`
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
give --enrol-url and --ca-url.`,
		Example: `  gbau ue enrol http://localhost:8081 --card card.json --bsf http://127.0.0.1:8080
  gbau ue enrol https://pki.example.org --card pcsc --identity sip:alice@example.org --out alice
  gbau ue enrol https://pki.example.org --card pcsc --csr request.pem`,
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
	cmd.MarkFlagsMutuallyExclusive("csr", "identity")
	cmd.MarkFlagsMutuallyExclusive("csr", "usage")
	return cmd
}

func (f *enrolFlags) run(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		f.portal.Base = args[0]
	}
	if err := checkPortalURLs(f.portal); err != nil {
		return cli.BadInput(err)
	}
	request, key, err := f.request()
	if err != nil {
		return cli.BadInput(err)
	}
	store, err := certfile.OpenStore(f.out)
	if err != nil {
		return cli.BadInput(fmt.Errorf("--out: %w", err))
	}
	result, err := f.enrol(cmd, request, key, store)
	if err != nil {
		return err
	}
	return cli.Emit(cmd, result, result.print)
}

func checkPortalURLs(portal ue.PortalURLs) error {
	if portal.Base == "" && (portal.Enrol == "" || portal.CA == "") {
		return errors.New("give the portal's URL, such as http://localhost:8081, or both --enrol-url and --ca-url")
	}
	for _, address := range []string{portal.Base, portal.Enrol, portal.CA} {
		u, err := url.Parse(address)
		if address != "" && (err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https") {
			return fmt.Errorf("%q is not a portal's URL, such as http://localhost:8081", address)
		}
	}
	return nil
}

// request returns no key for a request that the user made.
func (f *enrolFlags) request() (der []byte, key crypto.Signer, err error) {
	if f.csr != "" {
		csr, err := certfile.Load(f.csr, certfile.Request)
		if err != nil {
			return nil, nil, fmt.Errorf("--csr: %w", err)
		}
		return csr.Raw, nil, nil
	}
	var usage x509.KeyUsage
	for _, name := range f.usages {
		i := slices.IndexFunc(certificateUsages, func(u certificateUsage) bool { return strings.EqualFold(u.name, strings.TrimSpace(name)) })
		if i < 0 {
			return nil, nil, fmt.Errorf("--usage is authentication or non-repudiation, not %q", name)
		}
		usage |= certificateUsages[i].bit
	}
	key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	der, err = certfile.NewRequest(key, f.identities, usage)
	return der, key, err
}

// enrol saves before it finishes the run, so that a capture that cannot be written loses no key.
func (f *enrolFlags) enrol(cmd *cobra.Command, request []byte, key crypto.Signer, store certfile.Store) (result enrolResult, err error) {
	run, err := f.ue.start(cmd)
	if err != nil {
		return result, err
	}
	defer run.finish(&err)
	transport := &ue.Transport{UE: run.ue, Base: run.rec.HTTP(run.transport)}
	enrolment, err := transport.EnrolAt(run.ctx, f.portal, request)
	if errors.Is(err, ue.ErrUnverified) {
		// The usual advice, to allow a missing proof, does not hold here.
		return result, cli.WithStatus(fmt.Errorf("%w\nA CA is taken only with the portal's proof. Check the URL, and look with --trace", err), cli.ExitFailed)
	}
	if err != nil {
		return result, err
	}
	result = newEnrolResult(enrolment)
	result.CertificateFile, result.KeyFile, err = store.SaveCertificate(enrolment.Certificate, key)
	if err != nil {
		return result, fmt.Errorf("the certificate %s was issued, but not saved: %w", result.Serial, err)
	}
	result.CAFile, result.NewCA, err = store.SaveCA(enrolment.CAs)
	if err != nil {
		return result, fmt.Errorf("%s was saved, but not its CA: %w", result.CertificateFile, err)
	}
	return result, nil
}

func newEnrolResult(e ue.Enrolment) enrolResult {
	c := e.Certificate
	r := enrolResult{
		Subject: c.Subject.String(), Serial: c.SerialNumber.Text(16), NotAfter: c.NotAfter,
		AltNames: certfile.AltNames(c), Usages: []string{},
	}
	for _, usage := range certificateUsages {
		if c.KeyUsage&usage.bit != 0 {
			r.Usages = append(r.Usages, usage.name)
		}
	}
	for _, ca := range e.CAs {
		r.CAs = append(r.CAs, enrolCA{ca.Subject.String(), certfile.Fingerprint(ca)})
	}
	return r
}

func (r enrolResult) print(w io.Writer) {
	fields := []cli.Field{
		cli.NewField("Subject", r.Subject), cli.NewField("Names", strings.Join(r.AltNames, ", ")), cli.NewField("Usage", strings.Join(r.Usages, ", ")),
		cli.NewField("Serial", r.Serial), cli.NewField("Expires", r.NotAfter.Format(time.RFC3339)),
		cli.NewField("Certificate", r.CertificateFile), cli.NewField("Key", r.KeyFile), cli.NewField("CA", r.CAFile),
	}
	if r.NewCA {
		for _, ca := range r.CAs {
			fields = append(fields, cli.NewField("New CA", ca.Subject), cli.NewField("SHA-256 fingerprint", ca.SHA256.String()))
		}
	}
	cli.PrintFields(w, fields...)
}
