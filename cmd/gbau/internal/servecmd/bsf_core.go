package servecmd

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/bsf"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/service"
	"example.com/gbau/gba"
)

// coreFlags stand in for the GUSS when the vectors come from an open core.
type coreFlags struct {
	mode  gba.Mode
	mask  gba.Mask
	scscf string
}

func (f *coreFlags) add(cmd *cobra.Command) {
	set := cmd.Flags()
	set.TextVar(&f.mode, "uicc", gba.ModeU, "with an open core, the `kind` of card: gba_u or gba_me")
	set.TextVar(&f.mask, "mask", gba.MaskSHA1, "with an open core, the `hash` with which cards mask the MAC: sha1 or sha256")
	set.StringVar(&f.scscf, "scscf", "", "with cx://, the real S-CSCF's SIP `URI`, for subscribers who are not registered")
}

// coreScheme returns the scheme of --hss, or "" for Zh. The BSF checks the rest.
func coreScheme(addresses []string) string {
	i := slices.IndexFunc(addresses, func(address string) bool { return strings.Contains(address, "://") })
	if i < 0 {
		return ""
	}
	scheme, _, _ := strings.Cut(addresses[i], "://")
	return strings.ToLower(scheme)
}

// refuseWithZh keeps a user from believing that these flags outrank a GUSS.
func refuseWithZh(cmd *cobra.Command) error {
	for _, name := range []string{"uicc", "mask", "subscribers", "scscf"} {
		if cmd.Flags().Changed(name) {
			return cli.BadInput(fmt.Errorf("--%s is for --hss gsup://, swx:// and cx://: over Zh the HSS sends each subscriber's settings", name))
		}
	}
	return nil
}

// configure reads the subscribers, and has SIGHUP read them again.
func (f *coreFlags) configure(s *service.Service, config *bsf.Config) error {
	config.SCSCF = f.scscf
	config.Subscriber = f.describe
	return nil
}

func (f *coreFlags) describe(s *bsf.Subscriber) {
	s.Mode = f.mode
	s.Mask = f.mask
}

// warn tells the operator what the BSF cannot keep from happening to the core.
func (f *coreFlags) warn(s *service.Service, scheme string) {
	if scheme == "cx" || scheme == "gsup" {
		s.Logger.Warn("PyHSS does not verify an AUTS: with it, whoever reaches Ub and knows an IMSI can spoil that subscriber's SQN")
	}
	switch {
	case scheme == "cx" && f.scscf == "":
		s.Logger.Warn("without --scscf, subscribers for whom the HSS names no S-CSCF are refused; with Open5GS, prefer swx://")
	case scheme != "cx" && f.scscf != "":
		s.Logger.Warn("--scscf is used only with --hss cx://")
	}
}
