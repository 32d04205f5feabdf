package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/hss"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/lab"
)

func TestCommandsAndFlagsAreKept(t *testing.T) {
	var facts []string
	cli.Walk(newRootCommand(), func(cmd *cobra.Command) {
		facts = append(facts, cmd.CommandPath())
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			value := " VALUE"
			if f.NoOptDefVal != "" {
				value = ""
			}
			facts = append(facts, strings.TrimSuffix(fmt.Sprintf("%s --%s%s (default %s)", cmd.CommandPath(), f.Name, value, f.DefValue), " (default )"))
			if f.Shorthand != "" {
				facts = append(facts, fmt.Sprintf("%s -%s is --%s", cmd.CommandPath(), f.Shorthand, f.Name))
			}
		})
	})
	testenv.Promised(t, "testdata/promised/commands.txt", facts)
}

// jsonRuns are run in order. KEYS, UB and UA stand for the test keys and a lab's URLs.
var jsonRuns = []string{
	"version",
	"man man1",
	"demo --show-keys",
	"vector KEYS --imsi IMSI --naf naf.example",
	"explain KEYS --rand 23553cbe9637a89d218ae64dae47bf35 --autn 55f328b43577b9b94a9ffac354dfafb3",
	"explain KEYS --rand 23553cbe9637a89d218ae64dae47bf35 --autn 55f328b43577b9b94a9ffac354dfafb3 --uicc gba_u",
	"card faults",
	"card new card.json --imsi IMSI KEYS",
	"card new faulty.json --imsi IMSI KEYS --fault res-unflipped",
	"ue bootstrap --card card.json --bsf UB --naf localhost",
	"ue derive --card card.json --naf localhost",
	"ue get UA --card card.json --bsf UB",
	"ue enrol UA --card card.json --bsf UB",
	"card info --card card.json --show-keys",
	"card apdu --card card.json script.txt",
	"check --card faulty.json KEYS --pcap check.pcapng",
	"trace check.pcapng KEYS",
	"ue load --ues 2 --write-keys fleet.csv",
	"ue load --ues 2 --rate 100 --naf-request",
	"ue load --keys fleet.csv --bsf UB",
	"check bsf UB --imsi IMSI KEYS",
	"hss add --db hss.db --imsi IMSI KEYS",
	"hss import fleet.csv --db hss.db",
	"hss update --db hss.db --imsi IMSI --sqn 64",
	"hss list --db hss.db",
	"hss export --db hss.db",
	"hss delete --db hss.db --imsi IMSI",
	"card info --card missing.json",
}

func TestJSONFieldsAndExitStatusesAreKept(t *testing.T) {
	record, err := filepath.Abs("testdata/promised/json.txt")
	require.NoError(t, err)
	network, err := lab.Start(lab.Config{Subscribers: []hss.Subscriber{hss.NewSubscriber(testenv.IMSI, testenv.Keys())}})
	require.NoError(t, err)
	defer network.Close()
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("script.txt", []byte("reset\n00 A4 00 04 02 3F 00\n"), 0o600))
	fill := strings.NewReplacer("KEYS", strings.Join(demoKeys, " "), "IMSI", testenv.IMSI, "UB", network.UbURL, "UA", network.UaURL)

	var facts []string
	for _, line := range jsonRuns {
		args := strings.Fields(fill.Replace(line))
		stdout, stderr, status := gbau(t, append(args, "--json")...)
		var result map[string]any
		require.NoError(t, json.Unmarshal([]byte(stdout), &result), "%s: %s", line, stderr)
		cmd, _, err := newRootCommand().Find(args)
		require.NoError(t, err)
		facts = append(facts, fmt.Sprintf("gbau %s: exit status %d", line, status))
		facts = append(facts, jsonFields(cmd.CommandPath()+": ", result)...)
	}
	testenv.Promised(t, record, facts)
}

func jsonFields(path string, value any) (facts []string) {
	switch v := value.(type) {
	case map[string]any:
		for name, field := range v {
			facts = append(facts, jsonFields(path+"."+name, field)...)
		}
	case []any:
		facts = append(facts, path+" array")
		for _, element := range v {
			facts = append(facts, jsonFields(path+"[]", element)...)
		}
	case float64:
		facts = append(facts, path+" number")
	case string, bool:
		facts = append(facts, fmt.Sprintf("%s %T", path, v))
	}
	return facts
}
