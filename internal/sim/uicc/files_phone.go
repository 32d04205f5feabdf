package uicc

import (
	"bytes"
	"slices"
)

// Contents that are too long for a row.
var (
	noNetworks = bytes.Repeat([]byte{0xFF, 0xFF, 0xFF, 0, 0}, 8)

	// smsParameters has no name and no destination, the service centre +15550100000, and a validity of one day.
	smsParameters = slices.Concat(
		Pad(nil, 12), []byte{0xE1}, Pad(nil, 12),
		Pad([]byte{0x07, 0x91, 0x51, 0x55, 0x10, 0x00, 0x00, 0xF0}, 12), []byte{0x00, 0x00, 0xA7},
	)

	nullSchemeOnly = []byte{tagSchemes, 2, byte(SchemeNull), 0}
)

// The files of the USIM that phones read. A service's number is that of EF_UST.
var (
	USIMEPSLOCI   = further(USIM, "EPSLOCI", 0x6FE3, 0x1E, PIN, PIN, transparent(18).needs(85))
	_             = further(USIM, "EPSNSC", 0x6FE4, 0x18, PIN, PIN, linear(1, 54).needs(85).secret())
	usimGID1      = further(USIM, "GID1", 0x6F3E, 0, PIN, ADM, transparent(10).needs(17))
	usimGID2      = further(USIM, "GID2", 0x6F3F, 0, PIN, ADM, transparent(10).needs(18))
	USIMHPLMNwAcT = further(USIM, "HPLMNwAcT", 0x6F62, 0x13, PIN, ADM, transparent(5).needs(43))
	USIMPLMNwAcT  = further(USIM, "PLMNwAcT", 0x6F60, 0x0A, PIN, PIN, transparent(40, noNetworks...).needs(20))
	USIMOPLMNwAcT = further(USIM, "OPLMNwAcT", 0x6F61, 0x11, PIN, ADM, transparent(40, noNetworks...).needs(42))
	_             = further(USIM, "CBMID", 0x6F48, 0x0E, PIN, ADM, transparent(20)) // its service, 29, would promise a toolkit
	USIMEHPLMN    = further(USIM, "EHPLMN", 0x6FD9, 0x1D, PIN, ADM, transparent(12).needs(71))
	_             = further(USIM, "EHPLMNPI", 0x6FDB, 0, PIN, ADM, transparent(1, 0).needs(73))
	_             = further(USIM, "Hiddenkey", 0x6FC3, 0, PIN, PIN, transparent(4).secret())
	USIMSPN       = further(USIM, "SPN", 0x6F46, 0, Always, ADM, transparent(17, 0, 'g', 'b', 'a', 'u').needs(19))
	_             = further(USIM, "SPDI", 0x6FCD, 0x1B, PIN, ADM, transparent(33).needs(51))
	_             = further(USIM, "PNN", 0x6FC5, 0x19, Always, ADM, linear(1, 24).needs(45))
	_             = further(USIM, "OPL", 0x6FC6, 0x1A, Always, ADM, linear(1, 8).needs(46))
	USIMMSISDN    = further(USIM, "MSISDN", 0x6F40, 0, PIN, PIN, linear(2, 34).needs(21))
	_             = further(USIM, "CBMI", 0x6F45, 0, PIN, PIN, transparent(20).needs(15))
	_             = further(USIM, "CBMIR", 0x6F50, 0, PIN, PIN, transparent(20).needs(16))
	usimSMSS      = further(USIM, "SMSS", 0x6F43, 0, PIN, PIN, transparent(2).needs(10))
	USIMSMSP      = further(USIM, "SMSP", 0x6F42, 0, PIN, PIN, linear(1, 40, smsParameters...).needs(12))
	usimSMS       = further(USIM, "SMS", 0x6F3C, 0, PIN, PIN, linear(10, 176, 0).needs(10))
	_             = further(USIM, "SMSR", 0x6F47, 0, PIN, PIN, linear(10, 30, 0).needs(11))
	USIMFDN       = further(USIM, "FDN", 0x6F3B, 0, PIN, PIN2, linear(10, 28).needs(2))
	USIMSDN       = further(USIM, "SDN", 0x6F49, 0, PIN, ADM, linear(2, 34).needs(4))
	usimEXT2      = further(USIM, "EXT2", 0x6F4B, 0, PIN, PIN2, linear(2, 13, 0).needs(3))
	usimEXT3      = further(USIM, "EXT3", 0x6F4C, 0, PIN, ADM, linear(2, 13, 0).needs(5))
	_             = further(USIM, "EXT5", 0x6F4E, 0, PIN, PIN, linear(2, 13, 0).needs(44))
	_             = further(USIM, "MBI", 0x6FC9, 0, PIN, PIN, linear(1, 4, 0, 0, 0, 0).needs(47))
	USIMMBDN      = further(USIM, "MBDN", 0x6FC7, 0, PIN, PIN, linear(2, 34).needs(47))
	_             = further(USIM, "MWIS", 0x6FCA, 0, PIN, PIN, linear(1, 5, 0, 0, 0, 0, 0).needs(48))
	_             = further(USIM, "CFIS", 0x6FCB, 0, PIN, PIN, linear(1, 16, 1, 0).needs(49))
)

// The files of 5G.
var (
	LOCI5GS3GPP      = further(DF5GS, "5GS3GPPLOCI", 0x4F01, 0x01, PIN, PIN, transparent(20).needs(122))
	LOCI5GSNon3GPP   = further(DF5GS, "5GSN3GPPLOCI", 0x4F02, 0x02, PIN, PIN, transparent(20).needs(122))
	_                = further(DF5GS, "5GS3GPPNSC", 0x4F03, 0x03, PIN, PIN, linear(1, 64).needs(122).secret())
	_                = further(DF5GS, "5GSN3GPPNSC", 0x4F04, 0x04, PIN, PIN, linear(1, 64).needs(122).secret())
	_                = further(DF5GS, "5GAUTHKEYS", 0x4F05, 0x05, PIN, PIN, transparent(68).needs(123).secret())
	_                = further(DF5GS, "UAC_AIC", 0x4F06, 0x06, PIN, ADM, transparent(4, 0, 0, 0, 0).needs(126))
	SUCICalcInfo     = further(DF5GS, "SUCI_Calc_Info", 0x4F07, 0x07, PIN, ADM, transparent(200, nullSchemeOnly...).needs(USTSUCI))
	_                = further(DF5GS, "OPL5G", 0x4F08, 0x08, Always, ADM, linear(1, 10).needs(129))
	RoutingIndicator = further(DF5GS, "Routing_Indicator", 0x4F0A, 0x0A, PIN, ADM, transparent(4, 0xF0, 0xFF, 0, 0).needs(USTSUCI))

	// CardSUCICalcInfo is for GET IDENTITY. TS 31.102 leaves its place open; this is that of eSIM profiles.
	CardSUCICalcInfo = further(DFSAIP, "SUCI_Calc_Info", 0x4F01, 0, ADM, ADM, transparent(200, nullSchemeOnly...))
)

// The phone book. Only PBR, PSC, CC and PUID have fixed identifiers: a phone learns the others from PBR.
var (
	PhonebookADN = further(Phonebook, "ADN", 0x4F3A, 0x01, PIN, PIN, linear(10, 34))
	bookIAP      = further(Phonebook, "IAP", 0x4F32, 0x02, PIN, PIN, linear(10, 2))
	bookSNE      = further(Phonebook, "SNE", 0x4F54, 0x14, PIN, PIN, linear(10, 18))
	bookPBC      = further(Phonebook, "PBC", 0x4F09, 0x04, PIN, PIN, linear(10, 2, 0, 0))
	bookGRP      = further(Phonebook, "GRP", 0x4F52, 0x12, PIN, PIN, linear(10, 3, 0, 0, 0))
	bookUID      = further(Phonebook, "UID", 0x4F21, 0x09, PIN, PIN, linear(10, 2, 0, 0))
	bookANR      = further(Phonebook, "ANR", 0x4F11, 0x08, PIN, PIN, linear(10, 17))
	bookEMAIL    = further(Phonebook, "EMAIL", 0x4F50, 0x0D, PIN, PIN, linear(10, 50))
	bookEXT1     = further(Phonebook, "EXT1", 0x4F4A, 0x03, PIN, PIN, linear(2, 13, 0))
	bookAAS      = further(Phonebook, "AAS", 0x4F4B, 0x06, PIN, PIN, linear(2, 10))
	bookGAS      = further(Phonebook, "GAS", 0x4F53, 0x13, PIN, PIN, linear(2, 16))
	bookCCP1     = further(Phonebook, "CCP1", 0x4F4F, 0x16, PIN, PIN, linear(2, 15))
	_            = further(Phonebook, "PBR", 0x4F30, 0, PIN, ADM, linear(1, 69, phonebookReference...))
	_            = further(Phonebook, "PSC", 0x4F22, 0, PIN, PIN, transparent(4, 0, 0, 0, 0))
	_            = further(Phonebook, "CC", 0x4F23, 0, PIN, PIN, transparent(2, 0, 0))
	_            = further(Phonebook, "PUID", 0x4F24, 0, PIN, PIN, transparent(2, 0, 0))

	// A8 has the files with a record for each of ADN's, A9 those that IAP points into, and AA the rest.
	phonebookReference = slices.Concat(
		AppendTLV(nil, 0xA8, slices.Concat(
			reference(0xC0, PhonebookADN), reference(0xC1, bookIAP), reference(0xC3, bookSNE),
			reference(0xC5, bookPBC), reference(0xC6, bookGRP), reference(0xC9, bookUID),
		)),
		AppendTLV(nil, 0xA9, slices.Concat(reference(0xC4, bookANR), reference(0xCA, bookEMAIL))),
		AppendTLV(nil, 0xAA, slices.Concat(
			reference(0xC2, bookEXT1), reference(0xC7, bookAAS), reference(0xC8, bookGAS), reference(0xCB, bookCCP1),
		)),
	)
)

// reference names a file in EF_PBR.
func reference(tag Tag, f *File) []byte { return AppendTLV(nil, tag, append(f.FID.Bytes(), f.SFI)) }

// The files of DF_TELECOM.
var (
	TelecomARR = further(DFTelecom, "ARR", 0x6F06, 0, Always, ADM, linear(0, 0))
	_          = further(DFTelecom, "PSISMSC", 0x6FE5, 0, PIN, PIN, linear(1, 64))
	_          = link(DFTelecom, 0x6F3B, USIMFDN)
	_          = link(DFTelecom, 0x6F49, USIMSDN)
	_          = link(DFTelecom, 0x6F4B, usimEXT2)
	_          = link(DFTelecom, 0x6F4C, usimEXT3)
	_          = link(DFTelecom, 0x6F42, USIMSMSP)
	_          = link(DFTelecom, 0x6F40, USIMMSISDN)
	_          = link(DFTelecom, 0x6F3C, usimSMS)
	_          = link(DFTelecom, 0x6F43, usimSMSS)
	_          = link(DFTelecom, 0x6F3A, PhonebookADN)
	_          = link(DFTelecom, 0x6F4A, bookEXT1)
)

// The files of DF_GSM, from GSM 11.11.
var (
	GSMIMSI = link(DFGSM, 0x6F07, USIMIMSI)
	GSMAD   = link(DFGSM, 0x6FAD, USIMAD)
	_       = link(DFGSM, 0x6F3E, usimGID1)
	_       = link(DFGSM, 0x6F3F, usimGID2)
	_       = link(DFGSM, 0x6F46, USIMSPN)
	_       = link(DFGSM, 0x6F60, USIMPLMNwAcT)
	_       = link(DFGSM, 0x6F61, USIMOPLMNwAcT)
	_       = link(DFGSM, 0x6F62, USIMHPLMNwAcT)
	_       = link(DFGSM, 0x6F78, USIMACC)
	_       = link(DFGSM, 0x6F20, usimKc)
	_       = link(DFGSM, 0x6F31, usimHPPLMN)
	_       = link(DFGSM, 0x6F7B, USIMFPLMN)
	_       = link(DFGSM, 0x6F7E, USIMLOCI)
	_       = further(DFGSM, "PLMNsel", 0x6F30, 0, PIN, PIN, transparent(24))
	_       = further(DFGSM, "SST", 0x6F38, 0, PIN, ADM, transparent(12, simServices...))
	_       = further(DFGSM, "LP", 0x6F05, 0, Always, PIN, transparent(1, 0x01))
	_       = further(DFGSM, "BCCH", 0x6F74, 0, PIN, PIN, transparent(16))
	_       = further(DFGSM, "Phase", 0x6FAE, 0, Always, ADM, transparent(1, 0x02))

	// The PIN may be disabled (1); the rest are the services of the files in DF_TELECOM and above.
	simServices = newSST(1, 2, 3, 4, 7, 9, 10, 11, 12, 15, 16, 17, 18, 19, 43, 44, 45)
)

// newSST returns an EF_SST, where a service has two bits: allocated and activated.
func newSST(services ...int) []byte {
	table := make([]byte, (slices.Max(services)+3)/4)
	for _, n := range services {
		table[(n-1)/4] |= 3 << (2 * ((n - 1) % 4))
	}
	return table
}
