package pkixcmp

import (
	"encoding/asn1"
	"fmt"
	"strings"

	"example.com/gbau/internal/file/text"
)

// Status is PKIStatus.
type Status int

// The statuses that have a meaning here.
const (
	Accepted        Status = 0
	GrantedWithMods Status = 1
	Rejection       Status = 2
	Waiting         Status = 3
)

// FailInfo is the number of a bit of PKIFailureInfo.
type FailInfo int

// The failures that we report.
const (
	BadAlg             FailInfo = 0
	BadMessageCheck    FailInfo = 1
	BadRequest         FailInfo = 2
	BadCertID          FailInfo = 4
	BadDataFormat      FailInfo = 5
	IncorrectData      FailInfo = 7
	BadPOP             FailInfo = 9
	CertRevoked        FailInfo = 10
	CertConfirmed      FailInfo = 11
	WrongIntegrity     FailInfo = 12
	BadRecipientNonce  FailInfo = 13
	BadSenderNonce     FailInfo = 18
	BadCertTemplate    FailInfo = 19
	SignerNotTrusted   FailInfo = 20
	TransactionIDInUse FailInfo = 21
	UnsupportedVersion FailInfo = 22
	NotAuthorized      FailInfo = 23
	SystemUnavail      FailInfo = 24
	SystemFailure      FailInfo = 25
)

var failInfoNames = [...]string{
	"badAlg", "badMessageCheck", "badRequest", "badTime", "badCertId", "badDataFormat", "wrongAuthority", "incorrectData",
	"missingTimeStamp", "badPOP", "certRevoked", "certConfirmed", "wrongIntegrity", "badRecipientNonce", "timeNotAvailable",
	"unacceptedPolicy", "unacceptedExtension", "addInfoNotAvailable", "badSenderNonce", "badCertTemplate", "signerNotTrusted",
	"transactionIdInUse", "unsupportedVersion", "notAuthorized", "systemUnavail", "systemFailure", "duplicateCertReq",
}

// Failure is a refusal in the protocol's terms. Its text goes to the peer.
type Failure struct {
	Info FailInfo
	Text string
}

// Fail returns a Failure with a formatted text.
func Fail(info FailInfo, format string, args ...any) *Failure {
	return &Failure{info, fmt.Sprintf(format, args...)}
}

func (f *Failure) Error() string { return f.Text }

// StatusInfo returns the rejection that reports f.
func (f *Failure) StatusInfo() StatusInfo {
	bit := int(f.Info)
	info := NewStatusInfo(Rejection, f.Text)
	info.FailInfo = asn1.BitString{Bytes: make([]byte, bit/8+1), BitLength: bit + 1}
	info.FailInfo.Bytes[bit/8] = 0x80 >> (bit % 8)
	return info
}

// StatusInfo is PKIStatusInfo.
type StatusInfo struct {
	Status       Status
	StatusString []asn1.RawValue `asn1:"optional"`
	FailInfo     asn1.BitString  `asn1:"optional"`
}

// NewStatusInfo returns a status with lines of explanation.
func NewStatusInfo(status Status, lines ...string) StatusInfo {
	info := StatusInfo{Status: status}
	for _, line := range lines {
		utf8 := asn1.RawValue{Tag: asn1.TagUTF8String, Bytes: []byte(strings.ToValidUTF8(line, "?"))}
		info.StatusString = append(info.StatusString, utf8)
	}
	return info
}

func (s StatusInfo) grants() bool { return s.Status == Accepted || s.Status == GrantedWithMods }

// A Refusal is a CA's answer that grants nothing.
type Refusal struct {
	status   StatusInfo
	request  BodyType // of the message that was refused
	unproved bool     // it had no right MAC, or was not an answer to the request
}

// Has reports whether the CA names this failure.
func (r *Refusal) Has(info FailInfo) bool { return r.status.FailInfo.At(int(info)) == 1 }

// Rejects reports whether the CA, under its MAC, calls a message of this type a bad request.
func (r *Refusal) Rejects(request BodyType) bool {
	return r.request == request && !r.unproved && r.Has(BadRequest)
}

func (r *Refusal) Error() string {
	parts := []string{"refused"}
	if r.unproved {
		parts[0] = "refused, in an answer that is not authenticated"
	}
	for bit, name := range failInfoNames {
		if r.Has(FailInfo(bit)) {
			parts = append(parts, name)
		}
	}
	for _, line := range r.status.StatusString {
		parts = append(parts, string(line.Bytes))
	}
	return text.Safe(fmt.Sprintf("%.500s", strings.Join(parts, ": ")))
}
