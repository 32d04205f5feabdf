package decode

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strconv"
	"time"

	"example.com/gbau/gba"
)

const (
	vendor3GPP     = 10415
	from1900To1970 = 2208988800
)

type avpKey struct{ vendor, code uint32 }

// An avpType says how to show one AVP. One without a show function is grouped.
type avpType struct {
	name string
	show func(name string, data []byte) []Field
}

// avpTypes gives what Zh and Zn carry the short names of TS 33.220, so that a value keeps its name along a flow.
var avpTypes = map[avpKey]avpType{
	{0, 1}:   {"IMPI", asText},
	{0, 257}: {"Host-IP-Address", inDetail(asAddress)},
	{0, 258}: {"Auth-Application-Id", inDetail(asNumber)},
	{0, 260}: {name: "Vendor-Specific-Application-Id"},
	{0, 263}: {"Session-Id", inDetail(asText)},
	{0, 264}: {"Origin-Host", inDetail(asText)},
	{0, 265}: {"Supported-Vendor-Id", inDetail(asNumber)},
	{0, 266}: {"Vendor-Id", inDetail(asNumber)},
	{0, 268}: {resultField, asResult},
	{0, 269}: {"Product-Name", inDetail(asText)},
	{0, 273}: {"Disconnect-Cause", inDetail(asNumber)},
	{0, 277}: {"Auth-Session-State", inDetail(asNumber)},
	{0, 278}: {"Origin-State-Id", inDetail(asNumber)},
	{0, 281}: {"Error-Message", asText},
	{0, 282}: {"Route-Record", inDetail(asText)},
	{0, 283}: {"Destination-Realm", inDetail(asText)},
	{0, 293}: {"Destination-Host", inDetail(asText)},
	{0, 296}: {"Origin-Realm", inDetail(asText)},
	{0, 297}: {name: "Experimental-Result"},
	{0, 298}: {resultField, asResult},

	{vendor3GPP, 400}: {"GUSS", asSettings},
	{vendor3GPP, 401}: {"B-TID", asText},
	{vendor3GPP, 402}: {"NAF_Id", func(_ string, data []byte) []Field { return []Field{nafID(data)} }},
	{vendor3GPP, 403}: {"service", asText},
	{vendor3GPP, 404}: {expiryField, inDetail(asTime)},
	{vendor3GPP, 405}: {meKeyField, asKey},
	{vendor3GPP, 406}: {"Ks_int_NAF", asKey},
	{vendor3GPP, 407}: {"GBA_U-aware", asYesNo},
	{vendor3GPP, 408}: {"BootstrapInfoCreationTime", inDetail(asTime)},
	{vendor3GPP, 409}: {"GUSS-Timestamp", inDetail(asTime)},
	{vendor3GPP, 410}: {"GBA-Type", inDetail(asNumber)},
	{vendor3GPP, 421}: {"SHA-256", asYesNo},
	{vendor3GPP, 607}: {"SIP-Number-Auth-Items", inDetail(asNumber)},
	{vendor3GPP, 608}: {"SIP-Authentication-Scheme", inDetail(asText)},
	{vendor3GPP, 609}: {"SIP-Authenticate", randThen("AUTN", 16)},
	{vendor3GPP, 610}: {"XRES", randThen("AUTS", 14)},
	{vendor3GPP, 612}: {name: "SIP-Auth-Data-Item"},
	{vendor3GPP, 613}: {"SIP-Item-Number", inDetail(asNumber)},
	{vendor3GPP, 625}: {"CK", asKey},
	{vendor3GPP, 626}: {"IK", asKey},
}

const (
	resultField = "result"
	expiryField = "Key-ExpiryTime"
	meKeyField  = "Ks_(ext)_NAF"
)

// results gives 5401 to 5403 their published meanings; the codes above them exist only in the 2004 drafts.
var results = map[uint32]string{
	2001: "success",
	3001: "command unsupported",
	3002: "unable to deliver",
	3003: "realm not served",
	3004: "too busy",
	3007: "application unsupported",
	3010: "unknown peer",
	5001: "unsupported AVP, or unknown user",
	5003: "authorization rejected",
	5004: "invalid AVP value",
	5005: "missing AVP",
	5010: "no common application",
	5012: "unable to comply",
	5401: "identity unknown",
	5402: "not authorised",
	5403: "B-TID unknown or expired",
	5404: "B-TID expired",
	5405: "no settings for that service",
	5406: "service not authorised",
	5407: "host name not authorised",
}

func inDetail(show func(string, []byte) []Field) func(string, []byte) []Field {
	return func(name string, data []byte) []Field {
		fields := show(name, data)
		for i := range fields {
			fields[i].Detail = true
		}
		return fields
	}
}

func asText(name string, data []byte) []Field { return []Field{Text(name, string(data))} }

func asKey(name string, data []byte) []Field { return []Field{Hex(name, data).Secret()} }

// fourBytes shows an AVP of one 32-bit value, or its bytes if it has another length.
func fourBytes(format func(uint32) string) func(string, []byte) []Field {
	return func(name string, data []byte) []Field {
		if len(data) != 4 {
			return []Field{Hex(name, data)}
		}
		return []Field{Text(name, format(binary.BigEndian.Uint32(data)))}
	}
}

var (
	asNumber = fourBytes(func(n uint32) string { return strconv.FormatUint(uint64(n), 10) })
	asYesNo  = fourBytes(func(n uint32) string {
		if n == 1 {
			return "yes"
		}
		return "no"
	})
	asResult = fourBytes(func(n uint32) string {
		if meaning, ok := results[n]; ok {
			return fmt.Sprintf("%d %s", n, meaning)
		}
		return strconv.FormatUint(uint64(n), 10)
	})
	asTime = fourBytes(diameterTime)
)

// diameterTime reads seconds since 1900, which wrap in 2036.
func diameterTime(n uint32) string {
	seconds := int64(n) - from1900To1970
	if n < 1<<31 {
		seconds += 1 << 32
	}
	return time.Unix(seconds, 0).UTC().Format(time.RFC3339)
}

func asAddress(name string, data []byte) []Field {
	if address, ok := netip.AddrFromSlice(data[min(2, len(data)):]); ok {
		return []Field{Text(name, address.String())}
	}
	return []Field{Hex(name, data)}
}

func asSettings(name string, data []byte) []Field {
	fields := []Field{Text(name, string(data)).detail()}
	if uiccType := xmlValues(data)["uiccType"]; uiccType != "" {
		fields = append(fields, Text("uiccType", uiccType))
	}
	return fields
}

// randThen splits a value that has the length of RAND and one more part.
func randThen(second string, length int) func(string, []byte) []Field {
	return func(name string, data []byte) []Field {
		if len(data) != 16+length {
			return []Field{Hex(name, data)}
		}
		return []Field{Hex("RAND", data[:16]), Hex(second, data[16:])}
	}
}

func nafID(id []byte) Field { return Text("NAF_Id", gba.NAFID(id).String()) }
