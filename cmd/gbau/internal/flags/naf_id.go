package flags

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
)

// NAFID name the NAF that a key is for.
type NAFID struct {
	name     string
	protocol gba.Protocol
}

func (f *NAFID) Add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.name, "naf", "", "derive the key for the NAF with this `FQDN`")
	cmd.Flags().TextVar(&f.protocol, "ua", gba.ProtocolDigest, "the Ua security protocol identifier, five bytes of `HEX`")
}

// maxFQDN is the longest name in the DNS.
const maxFQDN = 253

// ID returns the NAF_Id, which is empty without --naf.
func (f *NAFID) ID(cmd *cobra.Command, dialect gba.Dialect) (gba.NAFID, error) {
	switch {
	case f.name == "" && cmd.Flags().Changed("ua"):
		return "", cli.BadInput(errors.New("--ua needs --naf"))
	case f.name == "" && !cmd.Flags().Changed("naf"):
		return "", nil
	case f.name == "" || len(f.name) > maxFQDN || strings.ContainsAny(f.name, "/@ ") || text.Safe(f.name) != f.name:
		return "", cli.BadInput(fmt.Errorf("--naf takes a host name of at most %d bytes, such as xcap.example.org, not a URL", maxFQDN))
	}
	return dialect.NAFID(f.name, f.protocol), nil
}

// AddProtocol adds a flag for a Ua protocol identifier.
func AddProtocol(cmd *cobra.Command, protocol *gba.Protocol, name, usage string) {
	cmd.Flags().Var(protocolValue{protocol}, name, usage)
}

// protocolValue is a flag for a Ua protocol identifier whose default is none.
type protocolValue struct{ protocol *gba.Protocol }

func (v protocolValue) Set(s string) error { return v.protocol.UnmarshalText([]byte(s)) }
func (protocolValue) Type() string         { return "hex" }

func (v protocolValue) String() string {
	if *v.protocol == (gba.Protocol{}) {
		return ""
	}
	return v.protocol.String()
}
