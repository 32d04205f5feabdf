package card

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/sim/uicc"
)

func TestFurtherFilesHaveTheirContent(t *testing.T) {
	dialogue(t, issue(t, Config{}), toUSIM,
		"00B09E0012 >"+strings.Repeat("FF", 12)+"00F110 000001 9000", "00B0930005 > 00F110 C880 9000", "00B09D0004 > 00F110FF 9000",
		"00A4000C026F42 > 9000", "00B2010428 > FFFFFFFFFFFFFFFFFFFFFFFFE1FFFFFFFFFFFFFFFFFFFFFFFF07915155100000F0FFFFFFFF0000A7 9000",
		"00A4000C025FC0 > 9000", "00B0810014 >"+strings.Repeat("FF", 13)+"00F110 00000001 9000", "00B08A0004 > F0FF0000 9000",
		"00A4080C047F206F38 > 9000", "00B000000C > FF30FFF03F0000000000F003 9000",
		"00A4080C067F105F3A4F30 > 9000", `00B2010445 > A81E C0034F3A01 C1034F3202 C3034F5414 C5034F0904 C6034F5212 C9034F2109`+
			`A90A C4034F1108 CA034F500D AA14 C2034F4A03 C7034F4B06 C8034F5313 CB034F4F16 FFFFFF 9000`)
}

func TestLinkedFilesShareTheirContent(t *testing.T) {
	for _, link := range uicc.Files {
		if link.Link == nil {
			continue
		}
		c := issue(t, Config{})
		dialogue(t, c, asADM, asPIN2)
		fcp := selectDeclared(t, c, link)
		read := "00B0000001"
		if fcp.Structure.HasRecords() {
			read = "00B2010400"
			fetchHex(t, c, "00DC0104%02X%s", fcp.RecordLength, strings.Repeat("5A", fcp.RecordLength))
		} else {
			fetchHex(t, c, "00D60000015A")
		}
		content, err := c.marshal()
		require.NoError(t, err)
		c, err = unmarshal(content)
		require.NoError(t, err)
		for _, name := range []*uicc.File{link, link.Link} {
			require.Equal(t, fcp.Size, selectDeclared(t, c, name).Size)
			require.Equal(t, byte(0x5A), fetchHex(t, c, "%s", read)[0], name.Path())
		}
	}
}

func TestAProfileAmendsAFurtherFileByItsName(t *testing.T) {
	c := issue(t, Config{PIN: "1234", Profile: profileOf(t, `
files:
  - {path: MF/DF.GSM/EF.SPN, data: "0041"}
  - {path: USIM/6F3E, read: always}
  - {path: MF/DF_TELECOM/DF_PHONEBOOK/ADN, records: ["42"], read: always}
  - {path: USIM/5GS/4F20, data: "43", read: always}
`)})
	dialogue(t, c, toUSIM, "00A4000C026F46 > 9000", "00B0000000 > 6C11", "00B0000003 > 0041FF 9000", "00A4000C026F3E > 9000", "00B0000000 > 6C0A",
		"00A4080C067FFF5FC04F20 > 9000", "00B0000001 > 43 9000", "00A4080C047F106F3A > 9000", "00B2010422 > 42"+strings.Repeat("FF", 33)+"9000")
	checkRoundTrip(t, c)
}

// ownFiles are the answers of a card from profile-v1-own-files.yaml, as the first release gave them.
var ownFiles = []string{
	"00A4080C027F20 > 9000", "00B0000001 > 20 9000", "00A4080C047F106F06 > 9000", "00B0000001 > 06 9000",
	toUSIM, "00A4000C026FC5 > 9000", "00B0000001 > AB 9000", "00B09D0001 > 6982", asPIN2, "00B09D0001 > CD 9000",
	"00A4010C026FE3 > 9000", "00A4080C067FFF5FC04F07 > 9000", "00B0000001 > EF 9000",
}

func TestAReleasedProfileKeepsItsOwnFiles(t *testing.T) {
	c := issue(t, Config{Profile: profileOf(t, string(contentOf(t, "testdata/profile-v1-own-files.yaml")))})
	dialogue(t, c, ownFiles...)
	dialogue(t, c, toUSIM, "00A4000C026F46 > 9000", "00B2010402 > 0102 9000", "00A4000C026FD9 > 9000", "00B0000003 > 00F110 9000")
	services := uicc.Services(fetchHex(t, c, "00B0840000"))
	for service, want := range map[int]bool{19: false, 45: false, 46: false, 85: false, 124: false, 71: true, 122: true} {
		require.Equal(t, want, services.Has(service), service)
	}
}

// The first release wrote this card file, after changes to two of its own files, to EF_UST and to EF_IMSI's rule in EF_ARR.
func TestAReleasedCardKeepsItsChanges(t *testing.T) {
	c := mustOpen(t, saved(t, string(contentOf(t, "testdata/card-v1-own-files.json"))))
	dialogue(t, c, "00A4080C047F106F3B > 9000", "00B0000001 > 3C 9000", toUSIM, "00A4000C026F46 > 9000", "00B2010402 > 0304 9000",
		"00B0870009 > 6982", "00B0830004 > 00000002 9000", "00A4000C026FE4 > 9000")
	require.Equal(t, "0010000423000000ff"+strings.Repeat("00", 11), string(toHex(c.content(c.layout.at(uicc.USIMUST)))))
	checkRoundTrip(t, c)
}

func TestAServiceTableThatEndsInFFIsSavedWhole(t *testing.T) {
	c := issue(t, Config{})
	dialogue(t, c, toUSIM, asADM, "00D6841202 FFFF > 9000")
	checkRoundTrip(t, c)
}
