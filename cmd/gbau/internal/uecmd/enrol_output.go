package uecmd

import (
	"crypto/x509"
	"io"
	"strings"
	"time"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/pki/certfile"
)

type enrolResult struct {
	Subject         string    `json:"subject"`
	AltNames        []string  `json:"alt_names"`
	Usages          []string  `json:"usages"`
	Serial          string    `json:"serial"`
	NotAfter        time.Time `json:"not_after"`
	CertificateFile string    `json:"certificate_file"`
	KeyFile         string    `json:"key_file,omitempty"`
	caResult
}

type caResult struct {
	CAFile string    `json:"ca_file"`
	NewCA  bool      `json:"new_ca"`
	CAs    []enrolCA `json:"cas"`
}

type enrolCA struct {
	Subject string   `json:"subject"`
	SHA256  text.Hex `json:"sha256"`
}

func newEnrolResult(c *x509.Certificate) enrolResult {
	r := enrolResult{
		Subject: c.Subject.String(), Serial: c.SerialNumber.Text(16), NotAfter: c.NotAfter,
		AltNames: certfile.AltNames(c), Usages: []string{},
	}
	for _, usage := range certificateUsages {
		if c.KeyUsage&usage.bit != 0 {
			r.Usages = append(r.Usages, usage.name)
		}
	}
	return r
}

func (r enrolResult) print(w io.Writer) {
	fields := []cli.Field{
		cli.NewField("Subject", r.Subject), cli.NewField("Names", strings.Join(r.AltNames, ", ")), cli.NewField("Usage", strings.Join(r.Usages, ", ")),
		cli.NewField("Serial", r.Serial), cli.NewField("Expires", r.NotAfter.Format(time.RFC3339)),
		cli.NewField("Certificate", r.CertificateFile), cli.NewField("Key", r.KeyFile),
	}
	cli.PrintFields(w, append(fields, r.fields()...)...)
}

func (r caResult) print(w io.Writer) { cli.PrintFields(w, r.fields()...) }

// fields tell the user of a new CA (the 2003 draft on subscriber certificates, A.4.2.1).
func (r caResult) fields() []cli.Field {
	fields := []cli.Field{cli.NewField("CA", r.CAFile)}
	if r.NewCA {
		for _, ca := range r.CAs {
			fields = append(fields, cli.NewField("New CA", ca.Subject), cli.NewField("SHA-256 fingerprint", ca.SHA256.String()))
		}
	}
	return fields
}
