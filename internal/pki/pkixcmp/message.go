package pkixcmp

import (
	"bytes"
	"crypto/rand"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"time"
)

// ContentType is the media type of a message over HTTP.
const ContentType = "application/pkixcmp"

// Protocol versions. Version 1, of RFC 2510, confirms in another way.
const (
	Version2000 = 2
	Version2021 = 3
)

// maxItems bounds a message in memory, where an item of two bytes takes some seventy.
const maxItems = 100

// BodyType is the alternative of PKIBody that a message carries.
type BodyType int

// The body types that have a meaning here.
const (
	IR       BodyType = 0
	IP       BodyType = 1
	CR       BodyType = 2
	CP       BodyType = 3
	P10CR    BodyType = 4
	KUR      BodyType = 7
	KUP      BodyType = 8
	RR       BodyType = 11
	RP       BodyType = 12
	PKIConf  BodyType = 19
	ErrorMsg BodyType = 23
	CertConf BodyType = 24
)

var bodyNames = [...]string{
	"ir", "ip", "cr", "cp", "p10cr", "popdecc", "popdecr", "kur", "kup", "krr", "krp", "rr", "rp", "ccr",
	"ccp", "ckuann", "cann", "rann", "crlann", "pkiconf", "nested", "genm", "genp", "error", "certConf",
	"pollReq", "pollRep",
}

func (t BodyType) String() string {
	if t < 0 || int(t) >= len(bodyNames) {
		return fmt.Sprintf("body type %d", int(t))
	}
	return bodyNames[t]
}

// Header is PKIHeader.
type Header struct {
	Version       int
	Sender        asn1.RawValue
	Recipient     asn1.RawValue
	MessageTime   time.Time                `asn1:"optional,explicit,tag:0,generalized"`
	ProtectionAlg pkix.AlgorithmIdentifier `asn1:"optional,explicit,tag:1"`
	SenderKID     []byte                   `asn1:"optional,explicit,tag:2"`
	RecipKID      []byte                   `asn1:"optional,explicit,tag:3"`
	TransactionID []byte                   `asn1:"optional,explicit,tag:4"`
	SenderNonce   []byte                   `asn1:"optional,explicit,tag:5"`
	RecipNonce    []byte                   `asn1:"optional,explicit,tag:6"`
	FreeText      []asn1.RawValue          `asn1:"optional,explicit,tag:7"`
	GeneralInfo   []asn1.RawValue          `asn1:"optional,explicit,tag:8"`
}

// implicitConfirm is the InfoTypeAndValue of 1.3.6.1.5.5.7.4.13, whose value is NULL.
var implicitConfirm = []byte{0x06, 0x08, 0x2b, 0x06, 0x01, 0x05, 0x05, 0x07, 0x04, 0x0d, 0x05, 0x00}

// SetImplicitConfirm says that no certConf follows.
func (h *Header) SetImplicitConfirm() {
	h.GeneralInfo = append(h.GeneralInfo, sequence(implicitConfirm))
}

// HasImplicitConfirm reports whether the sender wants no certConf.
func (h *Header) HasImplicitConfirm() bool {
	return slices.ContainsFunc(h.GeneralInfo, func(info asn1.RawValue) bool { return bytes.Equal(info.Bytes, implicitConfirm) })
}

// NewNonce returns 128 random bits, for a nonce, a salt or a transactionID.
func NewNonce() []byte {
	nonce := make([]byte, 16)
	_, _ = rand.Read(nonce) // It never fails.
	return nonce
}

// Body is PKIBody: its alternative, and that alternative's DER.
type Body struct {
	Type    BodyType
	Content []byte
}

// Message is PKIMessage.
type Message struct {
	Header     Header
	Body       Body
	ExtraCerts [][]byte

	// The protection covers the bytes as received, which encoding again might change.
	protected  []byte
	protection []byte
}

type wireMessage struct {
	Header     asn1.RawValue
	Body       asn1.RawValue
	Protection asn1.BitString  `asn1:"optional,explicit,tag:0"`
	ExtraCerts []asn1.RawValue `asn1:"optional,explicit,tag:1"`
}

// Parse reads one DER message. It does not check the protection: see Verify.
// Every error of this package's parsers is a *Failure.
func Parse(der []byte) (*Message, error) {
	var wire wireMessage
	if err := unmarshal("PKIMessage", der, &wire); err != nil {
		return nil, err
	}
	// encoding/asn1 overlooks stray fields and the length of an explicit tag.
	if again, err := asn1.Marshal(wire); err != nil || !bytes.Equal(again, der) {
		return nil, Fail(BadDataFormat, "PKIMessage has a wrong length or a stray field")
	}
	m := &Message{
		Body:       Body{BodyType(wire.Body.Tag), wire.Body.Bytes},
		protection: wire.Protection.RightAlign(),
	}
	if err := unmarshal("PKIHeader", wire.Header.FullBytes, &m.Header); err != nil {
		return nil, err
	}
	if len(m.Header.FreeText)+len(m.Header.GeneralInfo)+len(wire.ExtraCerts) > maxItems {
		return nil, Fail(BadRequest, "freeText, generalInfo and extraCerts may have %d items in all", maxItems)
	}
	if wire.Body.Class != asn1.ClassContextSpecific || !wire.Body.IsCompound {
		return nil, Fail(BadDataFormat, "PKIBody has no tag that names its type")
	}
	for _, certificate := range wire.ExtraCerts {
		m.ExtraCerts = append(m.ExtraCerts, certificate.FullBytes)
	}
	var err error
	m.protected, err = asn1.Marshal(wireMessage{Header: wire.Header, Body: wire.Body})
	if err != nil {
		return nil, Fail(BadDataFormat, "PKIMessage is malformed")
	}
	return m, nil
}

// Marshal encodes m with a password-based MAC, or unprotected when pbm is nil.
func (m *Message) Marshal(pbm *PBM, secret []byte) ([]byte, error) {
	if pbm == nil {
		return m.marshal(pkix.AlgorithmIdentifier{}, nil)
	}
	parameters, err := asn1.Marshal(*pbm)
	if err != nil {
		return nil, err
	}
	algorithm := pkix.AlgorithmIdentifier{Algorithm: oidPasswordBasedMAC, Parameters: asn1.RawValue{FullBytes: parameters}}
	return m.marshal(algorithm, func(protected []byte) ([]byte, error) { return pbm.sum(secret, protected) })
}

func (m *Message) marshal(algorithm pkix.AlgorithmIdentifier, protect func([]byte) ([]byte, error)) ([]byte, error) {
	header := m.Header
	header.MessageTime = header.MessageTime.UTC().Truncate(time.Second)
	header.ProtectionAlg = algorithm
	headerDER, err := asn1.Marshal(header)
	if err != nil {
		return nil, err
	}
	wire := wireMessage{Header: asn1.RawValue{FullBytes: headerDER}, Body: tagged(int(m.Body.Type), m.Body.Content)}
	if protect != nil {
		protected, err := asn1.Marshal(wire)
		if err != nil {
			return nil, err
		}
		protection, err := protect(protected)
		if err != nil {
			return nil, err
		}
		wire.Protection = bitString(protection)
	}
	wire.ExtraCerts = rawValues(m.ExtraCerts)
	return asn1.Marshal(wire)
}

// DirectoryName wraps a DER name as a GeneralName. No name gives the empty one.
func DirectoryName(name []byte) asn1.RawValue {
	if len(name) == 0 {
		name = []byte{0x30, 0x00}
	}
	return tagged(4, name)
}

func tagged(tag int, content []byte) asn1.RawValue {
	return asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: tag, IsCompound: true, Bytes: content}
}

// implicit gives a DER sequence another tag.
func implicit(tag int, der []byte) (asn1.RawValue, error) {
	var value asn1.RawValue
	_, err := asn1.Unmarshal(der, &value)
	return tagged(tag, value.Bytes), err
}

func bitString(b []byte) asn1.BitString { return asn1.BitString{Bytes: b, BitLength: 8 * len(b)} }

func rawValues(elements [][]byte) []asn1.RawValue {
	var values []asn1.RawValue
	for _, der := range elements {
		values = append(values, asn1.RawValue{FullBytes: der})
	}
	return values
}

// unmarshal names the structure at fault, since encoding/asn1's own words
// describe Go types.
func unmarshal[T any](what string, der []byte, into *T) error {
	rest, err := asn1.Unmarshal(der, into)
	if syntax, ok := errors.AsType[asn1.SyntaxError](err); ok {
		return Fail(BadDataFormat, "%s is not valid DER: %s", what, syntax.Msg)
	}
	if err != nil {
		return Fail(BadDataFormat, "%s does not have the fields that it must have", what)
	}
	if len(rest) > 0 {
		return Fail(BadDataFormat, "%d bytes follow %s", len(rest), what)
	}
	return nil
}
