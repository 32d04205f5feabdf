// Package diameter is the peer layer of RFC 6733 over TCP and TLS: framing,
// capabilities, watchdog, disconnection, failover and redirects. AVPs are
// encoded and decoded by go-diameter.
package diameter

import (
	"fmt"
	"strings"
	"sync"

	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// Vendor3GPP is the vendor of the Zh and Zn applications and of their AVPs.
const Vendor3GPP = 10415

// Def describes one kind of AVP.
type Def struct {
	Name   string
	Code   uint32
	Vendor uint32
	flags  uint8
	format string
}

// Formats, by their names in go-diameter's dictionaries. An AVP that is only
// copied or ignored is read as octets, so its content cannot spoil a message.
const (
	octets  = "OctetString"
	utf8    = "UTF8String"
	number  = "Unsigned32"
	instant = "Time"
	grouped = "Grouped"
)

// AVPs of the base protocol.
var (
	UserName               = base("User-Name", 1, utf8)
	HostIPAddress          = base("Host-IP-Address", 257, octets)
	AuthApplicationID      = base("Auth-Application-Id", 258, number)
	AcctApplicationID      = base("Acct-Application-Id", 259, number)
	VendorApplicationID    = base("Vendor-Specific-Application-Id", 260, grouped)
	SessionID              = base("Session-Id", 263, utf8)
	OriginHost             = base("Origin-Host", 264, utf8)
	SupportedVendorID      = base("Supported-Vendor-Id", 265, number)
	VendorID               = base("Vendor-Id", 266, number)
	ResultCode             = base("Result-Code", 268, number)
	ProductName            = optional(base("Product-Name", 269, utf8))
	DisconnectCause        = base("Disconnect-Cause", 273, number)
	AuthSessionState       = base("Auth-Session-State", 277, number)
	FailedAVP              = base("Failed-AVP", 279, octets)
	ErrorMessage           = optional(base("Error-Message", 281, utf8))
	RouteRecord            = base("Route-Record", 282, utf8)
	DestinationRealm       = base("Destination-Realm", 283, utf8)
	ProxyInfo              = base("Proxy-Info", 284, octets)
	RedirectHost           = base("Redirect-Host", 292, utf8)
	DestinationHost        = base("Destination-Host", 293, utf8)
	OriginRealm            = base("Origin-Realm", 296, utf8)
	ExperimentalResult     = base("Experimental-Result", 297, grouped)
	ExperimentalResultCode = base("Experimental-Result-Code", 298, number)
	InbandSecurityID       = base("Inband-Security-Id", 299, number)
)

// AVPs of Zh and Zn.
var (
	UserSecSettings       = tgpp("GBA-UserSecSettings", 400, octets)
	TransactionIdentifier = tgpp("Transaction-Identifier", 401, octets)
	NAFID                 = tgpp("NAF-Id", 402, octets)
	ServiceIdentifier     = tgpp("GAA-Service-Identifier", 403, octets)
	KeyExpiryTime         = tgpp("Key-ExpiryTime", 404, number) // its epoch depends on the dialect
	MEKeyMaterial         = tgpp("ME-Key-Material", 405, octets)
	UICCKeyMaterial       = tgpp("UICC-Key-Material", 406, octets)
	GBAUAwareness         = tgpp("GBA_U-Awareness-Indicator", 407, number)
	CreationTime          = tgpp("BootstrapInfoCreationTime", 408, instant)
	GUSSTimestamp         = optional(tgpp("GUSS-Timestamp", 409, instant))
	GBAType               = tgpp("GBA-Type", 410, number)
	SHA256Indication      = optional(tgpp("SHA-256-Indication", 421, number))
	NumberAuthItems       = tgpp("SIP-Number-Auth-Items", 607, number)
	AuthenticationScheme  = tgpp("SIP-Authentication-Scheme", 608, utf8)
	Authenticate          = tgpp("SIP-Authenticate", 609, octets)
	Authorization         = tgpp("SIP-Authorization", 610, octets)
	AuthDataItem          = tgpp("SIP-Auth-Data-Item", 612, grouped)
	ItemNumber            = tgpp("SIP-Item-Number", 613, number)
	ConfidentialityKey    = tgpp("Confidentiality-Key", 625, octets)
	IntegrityKey          = tgpp("Integrity-Key", 626, octets)
)

// Peers send these with the M bit set, and nothing here depends on them.
var (
	_ = base("Firmware-Revision", 267, octets)
	_ = base("Origin-State-Id", 278, octets)
	_ = tgpp("Public-Identity", 601, octets)
	_ = tgpp("Server-Name", 602, octets)
	_ = tgpp("Supported-Features", 628, octets)
)

type defKey struct{ code, vendor uint32 }

var defs = map[defKey]*Def{}

func define(d Def) *Def {
	defs[defKey{d.Code, d.Vendor}] = &d
	return &d
}

func base(name string, code uint32, format string) *Def {
	return define(Def{name, code, 0, avp.Mbit, format})
}

func tgpp(name string, code uint32, format string) *Def {
	return define(Def{name, code, Vendor3GPP, avp.Mbit | avp.Vbit, format})
}

func optional(d *Def) *Def {
	d.flags &^= avp.Mbit
	return d
}

// avpName names an AVP for an error message.
func avpName(a *AVP) string {
	if d, ok := defs[defKey{a.Code, a.VendorID}]; ok {
		return d.Name
	}
	return fmt.Sprintf("AVP %d of vendor %d", a.Code, a.VendorID)
}

// dictionary is the table above in the form that go-diameter decodes with.
var dictionary = sync.OnceValue(func() *dict.Parser {
	var xml strings.Builder
	xml.WriteString(`<diameter><application id="0">`)
	for _, d := range defs {
		fmt.Fprintf(&xml, `<avp name=%q code="%d" vendor-id="%d"><data type=%q/></avp>`, d.Name, d.Code, d.Vendor, d.format)
	}
	xml.WriteString(`</application></diameter>`)
	parser := dict.Parser{MaxGroupedDepth: maxNesting}
	if err := parser.Load(strings.NewReader(xml.String())); err != nil {
		panic(err)
	}
	return &parser
})
