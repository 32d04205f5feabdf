package keyfile

import (
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"example.com/gbau/internal/file/text"
)

// Field is a kind of column that gbau reads.
type Field uint8

// The fields of a key file. Every other column is passed over, PUKs and OTA keys among them.
const (
	unused Field = iota
	IMSI
	ICCID
	IMPI
	MNC
	Algorithm
	K
	OP
	OPc
	RESLength
	Iterations
	AMF
	SQN
	Mask
	UICC
	Lifetime
	Settings
	PIN
	IMPU // this and MSISDN are lists, and are read only from a file without keys
	MSISDN
	noGBA        // says that the card has no GBA_U
	mncDigits    // the MNC's length
	opType       // says whether the operator key is OP or OPc
	opOrOPc      // an operator key that opType explains
	hexSQN       // an SQN in a format that writes it in hex
	decimalSQN   // or in decimal
	encryptedK   // Ki under a transport key
	transportKey // names the key under which Ki is encrypted
	encrypted    // says whether, or how, Ki is encrypted
	version      // of our own format
	rowCount     // of our own CSV, on its last row
	// An unknown column that holds one of these would change the keys, so it is not just passed over.
	strayAlgorithm
	strayOPType
	strayEncrypted
	fieldCount
)

// Fields is a set of fields.
type Fields uint64

// Has reports whether f is in the set.
func (s Fields) Has(f Field) bool { return s&(1<<f) != 0 }

// Add puts fields into the set.
func (s *Fields) Add(fields ...Field) {
	for _, f := range fields {
		*s |= 1 << f
	}
}

func (s *Fields) remove(f Field) { *s &^= 1 << f }

// fieldNames maps a column's name, as plainName spells it, to its field.
var fieldNames = map[string]Field{
	"imsi": IMSI, "supi": IMSI,
	"iccid": ICCID,
	"impi":  IMPI,
	"mnc":   MNC,
	"auth":  Algorithm,
	"k":     K, "ki": K, "key": K,
	"op": OP, "top": OP,
	"opc": OPc, "topc": OPc,
	"opopc": opOrOPc, "opvalue": opOrOPc,
	"optype": opType, "opcodetype": opType, "operatorcodetype": opType,
	"isopc": strayOPType, "useopc": strayOPType,
	"amf": AMF, "authenticationmanagementfield": AMF,
	"sqn": SQN, "sequencenumber": SQN, "sqnhex": hexSQN, "sqndec": decimalSQN, "sqndecimal": decimalSQN,
	"mask": Mask,
	"uicc": UICC, "uicctype": UICC,
	"lifetime": Lifetime,
	"settings": Settings,
	"pin":      PIN, "pin1": PIN, "chv1": PIN,
	"gbauversion": version,
	"gbaurows":    rowCount,
}

// fieldPatterns know the fields that people name in many ways. To miss one of these would store wrong keys.
var fieldPatterns = []struct {
	field   Field
	pattern func() *regexp.Regexp
}{
	{Algorithm, text.Pattern(`^((auth|authentication|aka|u?sim|3g|4g|5g|umts|lte)*(alg|algo|algorithm)(id|name|type|set|3g|4g)?)$`)},
	{mncDigits, text.Pattern(`^(mnc(len|length|size|digits)|(len|length|size|digits)(of|in)?mnc)$`)},
	{RESLength, text.Pattern(`^(x?res(len|length|size|bytes)(bytes)?)$`)},
	{Iterations, text.Pattern(`^((tuak|keccak)*(iter|iterations))$`)},
	{IMPU, text.Pattern(`^((sip|tel)?(impus?|uris?|uids?)|sip|tel|(public(user)?)?identit(y|ies)|publicids?)\d?$`)},
	{MSISDN, text.Pattern(`^(msisdns?|(tele)?phone(numbers?|no)?)\d?$`)},
	{encryptedK, text.Pattern(`^((e|enc|wrapped)ki|(encrypted|ciphered)(k|ki|key)|ki(enc|wrapped))$`)},
	{transportKey, text.Pattern(`^(\w*(transport(key|index|id)|keyencryptionkey|wrappingkey)\w*|(transport|tk|kek|k4)(index|idx|id|label|name|version|no|sno|ref|number)?)$`)},
	{encrypted, text.Pattern(`^((is)?(k|ki|keys?|opc)?(is)?(encrypted|ciphered|encryption(algo|algorithm|method|type|flag|key\w*)?))$`)},
}

// plainName is a name in lower case and without punctuation.
func plainName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKC.String(text.WithoutColours(name)))
}

// fieldNamed knows a name however it is spelled: "OP_Type", " opType ", "Ki (hex)".
func fieldNamed(name string) Field {
	name = plainName(name)
	if f, ok := fieldNames[name]; ok {
		return f
	}
	name = strings.TrimSuffix(name, "hex")
	if f, ok := fieldNames[name]; ok {
		return f
	}
	for _, p := range fieldPatterns {
		if p.pattern().MatchString(name) {
			return p.field
		}
	}
	return unused
}
