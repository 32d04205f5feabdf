package decode

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/gbau/internal/sim/uicc"
)

// IsGBABP reports whether f is EF_GBABP of either application.
func IsGBABP(f *uicc.File) bool { return f == uicc.USIMGBABP || f == uicc.ISIMGBABP }

// IsGBANL reports whether f is EF_GBANL of either application.
func IsGBANL(f *uicc.File) bool { return f == uicc.USIMGBANL || f == uicc.ISIMGBANL }

// contents decode the start of a file, or one record. What cannot be read comes back empty.
var contents = map[*uicc.File]func([]byte) []Field{
	uicc.EFDIR:      dirFields,
	uicc.EFICCID:    digits("ICCID", uicc.ParseICCID),
	uicc.USIMIMSI:   digits("IMSI", uicc.ParseIMSI),
	uicc.USIMAD:     adFields,
	uicc.USIMUST:    gbaService(uicc.USTGBA),
	uicc.ISIMIST:    gbaService(uicc.ISTGBA),
	uicc.ISIMIMPI:   textObject("IMPI"),
	uicc.ISIMDomain: textObject("domain"),
	uicc.ISIMIMPU:   textObject("IMPU"),
	uicc.USIMGBABP:  gbabpFields,
	uicc.ISIMGBABP:  gbabpFields,
	uicc.USIMGBANL:  gbanlFields,
	uicc.ISIMGBANL:  gbanlFields,

	uicc.USIMLOCI:         area("LAI", 4),
	uicc.USIMPSLOCI:       area("RAI", 7),
	uicc.USIMEPSLOCI:      area("TAI", 12),
	uicc.USIMSPN:          spnFields,
	uicc.USIMMSISDN:       numberFields,
	uicc.USIMFDN:          numberFields,
	uicc.USIMSDN:          numberFields,
	uicc.USIMMBDN:         numberFields,
	uicc.PhonebookADN:     numberFields,
	uicc.USIMSMSP:         smspFields,
	uicc.USIMFPLMN:        networks(uicc.PLMNEntry),
	uicc.USIMEHPLMN:       networks(uicc.PLMNEntry),
	uicc.USIMPLMNwAcT:     networks(uicc.PLMNwAcTEntry),
	uicc.USIMOPLMNwAcT:    networks(uicc.PLMNwAcTEntry),
	uicc.USIMHPLMNwAcT:    networks(uicc.PLMNwAcTEntry),
	uicc.RoutingIndicator: digits("routing indicator", uicc.ParseRoutingIndicator),
	uicc.SUCICalcInfo:     calcInfoFields,
	uicc.CardSUCICalcInfo: calcInfoFields,
}

func contentFields(file *uicc.File, content []byte) []Field {
	if file != nil && file.Link != nil {
		file = file.Link
	}
	decode, ok := contents[file]
	if !ok || len(content) == 0 {
		return nil
	}
	return slices.DeleteFunc(decode(content), func(f Field) bool { return f.Value == "" })
}

func dirFields(b []byte) []Field {
	r, _ := uicc.ParseDIRRecord(b)
	return []Field{Text("label", r.Label), Hex("AID", r.AID)}
}

func digits(name string, parse func([]byte) (string, error)) func([]byte) []Field {
	return func(b []byte) []Field {
		value, _ := parse(b)
		return []Field{Text(name, value)}
	}
}

func adFields(b []byte) []Field {
	if n, ok := uicc.MNCLength(b); ok {
		return []Field{Text("MNC length", strconv.Itoa(n))}
	}
	return nil
}

func gbaService(service int) func([]byte) []Field {
	return func(b []byte) []Field {
		switch {
		case uicc.Services(b).Has(service):
			return []Field{Text("GBA", "on")}
		case 8*len(b) >= service:
			return []Field{Text("GBA", "off")}
		}
		return nil // the rest of the table may not have been read
	}
}

func textObject(name string) func([]byte) []Field {
	return func(b []byte) []Field {
		value, _ := uicc.ParseText(b)
		return []Field{Text(name, string(value))}
	}
}

func gbabpFields(b []byte) []Field {
	g, _ := uicc.ParseGBABP(b)
	return []Field{Hex("RAND", g.RAND), btidField(g.BTID), Text("lifetime", string(g.Lifetime))}
}

func gbanlFields(b []byte) []Field {
	r, _ := uicc.ParseGBANLRecord(b)
	return []Field{nafID(r.NAFID), btidField(r.BTID)}
}

func spnFields(b []byte) []Field { return []Field{Text("name", uicc.ParseSPN(b))} }

func numberFields(b []byte) []Field {
	name, number := uicc.ParseDiallingNumber(b)
	return []Field{Text("name", name), Text("number", number)}
}

func smspFields(b []byte) []Field { return []Field{Text("SMS centre", uicc.ParseServiceCentre(b))} }

func networks(entrySize int) func([]byte) []Field {
	return func(b []byte) []Field {
		return []Field{Text("networks", strings.Join(uicc.ParseNetworks(b, entrySize), ", "))}
	}
}

// area reads the network and the code of the area in which the terminal last registered.
func area(name string, offset int) func([]byte) []Field {
	return func(b []byte) []Field {
		const plmn, code = 3, 2
		if len(b) < offset+plmn+code {
			return nil
		}
		mcc, mnc, ok := uicc.ParsePLMN(b[offset : offset+plmn])
		if !ok {
			return nil
		}
		return []Field{Text(name, fmt.Sprintf("%s-%s-%x", mcc, mnc, b[offset+plmn:offset+plmn+code]))}
	}
}

func calcInfoFields(b []byte) []Field {
	info, _ := uicc.ParseCalcInfo(b)
	return []Field{Text("schemes", strings.Join(info.Offers(), ", "))}
}
