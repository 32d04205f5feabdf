package flags

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/apdu/pcsc"
	"example.com/gbau/internal/file/text"
)

// modemPorts are the names that systems give to USB modems. Completion opens none of them.
var modemPorts = []string{"/dev/ttyUSB*", "/dev/ttyACM*", "/dev/serial/by-id/*", "/dev/cu.*"}

// completeCard offers readers, ports and files for --card.
func completeCard(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	mayBe := func(prefix string) bool { return strings.HasPrefix(typed, prefix) || strings.HasPrefix(prefix, typed) }
	if !mayBe("pcsc:") && !mayBe("at:") {
		return nil, cobra.ShellCompDirectiveDefault
	}
	// The shell offers files only when it gets nothing else, so they are listed here too.
	offers := []string{"pcsc"}
	entries, _ := os.ReadDir(".")
	for _, entry := range entries {
		if name := entry.Name(); !entry.IsDir() && name[0] != '.' && filepath.Ext(name) != ".lock" {
			offers = append(offers, name)
		}
	}
	if mayBe("pcsc:") {
		readers, _ := pcsc.Readers()
		for _, r := range readers {
			offers = append(offers, "pcsc:"+r.Name)
		}
	}
	for _, pattern := range modemPorts {
		ports, _ := filepath.Glob(pattern)
		for _, port := range ports {
			offers = append(offers, "at:"+port)
		}
	}
	offers = slices.DeleteFunc(offers, func(s string) bool { return !strings.HasPrefix(s, typed) || text.Safe(s) != s })
	if len(offers) == 0 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	return offers, cobra.ShellCompDirectiveNoFileComp
}
