package decode_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestFurtherFilesAndClassA0(t *testing.T) {
	const (
		toGSM = "a0a40000027f20>9f16"
		rand  = "23553cbe9637a89d218ae64dae47bf35"
	)
	for want, steps := range map[string][]string{
		"READ BINARY EF_IMSI IMSI=001010123456789":      {selectUSIM, toGSM, "a0a40000026f07>9f0f", "a0b0000009>0809101010325476989000"},
		"SELECT EF_IMSI size=9":                         {toGSM, "a0a40000026f07>9f0f", "a0c000000f>000000096f0704001bff1f010200009000"},
		"SELECT 6F99: 9404 (file or pattern not found)": {toGSM, "a0a40000026f99>9404"},
		"SEEK EF_ADN": {toGSM, "a0a40000027f10>9f16", "a0a40000026f3a>9f0f", "a0a200100141>9f01", "a0c0000001>019000"},
		"VERIFY CHV: 9804 (access denied, or a wrong CHV) PIN2=********": {"a02000020831323334ffffffff>9804"},
		"UNBLOCK CHV PIN=********":                                       {"a02c0000103132333435363738" + "31323334ffffffff>9000"},
		"RUN GSM ALGORITHM RAND=" + rand:                                 {"a088000010" + rand + ">"},
		"accepted SRES=46f8416a Kc=********":                             {"a088000010" + rand + ">9f0c", "a0c000000c>46f8416aeae4be823af9a08b9000"},
		"READ BINARY EF_SPN name=Orange¿":                                {selectUSIM, "00a4000c026f46>9000", "00b0000009>004f72616e676560ff9000"},
		"READ BINARY EF_SPN name=中国":                                     {selectUSIM, "00a4000c026f46>9000", "00b0000008>00804e2d56fdffff9000"},
		"READ BINARY EF_SPN name=Mи":                                     {selectUSIM, "00a4000c026f46>9000", "00b0000007>008102084db8ff9000"},
		"READ BINARY EF_EHPLMN networks=001-01, 310-260":                 {selectUSIM, "00b09d0009>00f110130062ffffff9000"},
		"READ RECORD 1 of EF_ADN name=Bo number=+15550100": {
			"00a4080c047f105f3a>9000", "00b2010c11>426fff059151551000ffffffffffffffff9000",
		},
		"READ BINARY EF_Routing_Indicator routing indicator=17":        {selectUSIM, "00a4000c025f3b>9000", "00a4000c025fc0>9000", "00b08a0004>71ff00009000"},
		"GET IDENTITY SUCI=suci-0-001-01-0-0-0-0123456789 scheme=null": {"8078000100>6c0f", "807800010f>a10d0100f110f0ff000010325476989000"},
	} {
		messages, _ := run(apdus(steps...)...)
		assert.Equal(t, want, brief(messages[len(messages)-1]))
	}
}

func TestKeysOfFurtherFilesAreMasked(t *testing.T) {
	const key = "5ec2e75ec2e75ec2"
	for name, steps := range map[string][]string{
		"EF_EPSNSC by its SFI":    {selectUSIM, "00dc01c408" + key + ">9000"},
		"EF_5GAUTHKEYS":           {selectUSIM, "00a4000c025fc0>9000", "00b0850008>" + key + "9000"},
		"EF_5GS3GPPNSC":           {selectUSIM, "00a4080c067fff5fc04f03>9000", "00b2010408>" + key + "9000"},
		"the same, begun midway":  {"00a4000c024f04>9000", "00b2010408>" + key + "9000"},
		"EF_Hiddenkey":            {selectUSIM, "00a4000c026fc3>9000", "00b0000008>" + key + "9000"},
		"DF_GSM's EF_Kc":          {"a0a40000027f20>9f16", "a0a40000026f20>9f0f", "a0d6000008" + key + ">9000"},
		"a search in EF_EPSNSC":   {selectUSIM, "00a4000c026fe4>9000", "00a2010408" + key + ">6a83"},
		"a sysmoISIM's ADM key":   {"00a4000c023f00>9000", "00a4000c02a515>9000", "00a4000c026f0a>9000", "00b0000008>" + key + "9000"},
		"the same, by its path":   {"00a4080c04a5156f0a>9000", "00d6000008" + key + ">9000"},
		"a MagicSIM's keys":       {"a0a40000027f4d>9f16", "a0a40000028f0c>9f0f", "a0b2010408>" + key + "9000"},
		"RUN GSM ALGORITHM":       {"a088000010" + key[:2] + strings.Repeat("00", 15) + ">01020304" + key + "9000"},
		"the same, fetched short": {"a088000010" + strings.Repeat("00", 16) + ">9f0c", "a0c0000008>" + key + "9000"},
	} {
		messages, _ := run(apdus(steps...)...)
		var masked, shown string
		for _, f := range messages[len(messages)-1].Fields {
			masked += f.Show(false)
			shown += f.Show(true)
		}
		assert.NotContains(t, masked, "c2e7", name)
		assert.Contains(t, shown, key, name)
	}
}
