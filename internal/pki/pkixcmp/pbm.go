package pkixcmp

import (
	"crypto"
	"crypto/hmac"
	_ "crypto/sha1" // The hashes in the tables below.
	_ "crypto/sha256"
	_ "crypto/sha512"
	"crypto/x509/pkix"
	"encoding/asn1"
)

// Limits of a password-based MAC. The sender chooses the work that the receiver
// does before it knows whether the message is genuine.
const (
	MinIterations = 100
	MaxIterations = 100_000
	MaxSalt       = 256
)

var (
	oidPasswordBasedMAC = asn1.ObjectIdentifier{1, 2, 840, 113533, 7, 66, 13}
	oidSHA256           = asn1.ObjectIdentifier{2, 16, 840, 1, 101, 3, 4, 2, 1}
	oidHMACSHA256       = asn1.ObjectIdentifier{1, 2, 840, 113549, 2, 9}
)

var hashes = map[string]crypto.Hash{
	"1.3.14.3.2.26":          crypto.SHA1,
	"2.16.840.1.101.3.4.2.4": crypto.SHA224,
	"2.16.840.1.101.3.4.2.1": crypto.SHA256,
	"2.16.840.1.101.3.4.2.2": crypto.SHA384,
	"2.16.840.1.101.3.4.2.3": crypto.SHA512,
}

var hmacs = map[string]crypto.Hash{
	"1.3.6.1.5.5.8.1.2":   crypto.SHA1,
	"1.2.840.113549.2.7":  crypto.SHA1,
	"1.2.840.113549.2.8":  crypto.SHA224,
	"1.2.840.113549.2.9":  crypto.SHA256,
	"1.2.840.113549.2.10": crypto.SHA384,
	"1.2.840.113549.2.11": crypto.SHA512,
}

// PBM is PBMParameter.
type PBM struct {
	Salt           []byte
	OWF            pkix.AlgorithmIdentifier
	IterationCount int64
	MAC            pkix.AlgorithmIdentifier
}

// newPBM returns the parameters of a client's MAC.
func newPBM() *PBM {
	return &PBM{
		Salt:           NewNonce(),
		OWF:            pkix.AlgorithmIdentifier{Algorithm: oidSHA256},
		IterationCount: 500,
		MAC:            pkix.AlgorithmIdentifier{Algorithm: oidHMACSHA256},
	}
}

// PBM returns the parameters of m's password-based MAC, if they are within the limits.
func (m *Message) PBM() (*PBM, error) {
	algorithm := m.Header.ProtectionAlg
	if len(m.protection) == 0 {
		return nil, Fail(BadMessageCheck, "the message is not protected: use a password-based MAC")
	}
	if !algorithm.Algorithm.Equal(oidPasswordBasedMAC) {
		return nil, Fail(WrongIntegrity, "the message is protected with %.60s: use a password-based MAC", algorithm.Algorithm)
	}
	var pbm PBM
	if err := unmarshal("PBMParameter", algorithm.Parameters.FullBytes, &pbm); err != nil {
		return nil, err
	}
	if err := pbm.check(); err != nil {
		return nil, err
	}
	return &pbm, nil
}

// Verify checks the MAC of a message that Parse returned.
func (m *Message) Verify(secret []byte) error {
	pbm, err := m.PBM()
	if err != nil {
		return err
	}
	want, err := pbm.sum(secret, m.protected)
	if err != nil {
		return err
	}
	if !hmac.Equal(want, m.protection) {
		return Fail(BadMessageCheck, "the MAC is wrong: the message was changed, or made with another secret")
	}
	return nil
}

func (p *PBM) check() error {
	switch {
	case p.IterationCount < MinIterations || p.IterationCount > MaxIterations:
		return Fail(BadAlg, "the MAC's iteration count is %d: use %d to %d", p.IterationCount, MinIterations, MaxIterations)
	case len(p.Salt) > MaxSalt:
		return Fail(BadAlg, "the MAC's salt has %d bytes: the limit is %d", len(p.Salt), MaxSalt)
	case hashes[p.OWF.Algorithm.String()] == 0:
		return Fail(BadAlg, "the one-way function %.60s is not supported: use SHA-1 or SHA-2", p.OWF.Algorithm)
	case hmacs[p.MAC.Algorithm.String()] == 0:
		return Fail(BadAlg, "the MAC %.60s is not supported: use HMAC with SHA-1 or SHA-2", p.MAC.Algorithm)
	}
	return nil
}

func (p *PBM) sum(secret, data []byte) ([]byte, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	owf := hashes[p.OWF.Algorithm.String()].New()
	key := append(append([]byte(nil), secret...), p.Salt...)
	for range p.IterationCount {
		owf.Reset()
		owf.Write(key)
		key = owf.Sum(key[:0])
	}
	mac := hmac.New(hmacs[p.MAC.Algorithm.String()].New, key)
	mac.Write(data)
	return mac.Sum(nil), nil
}
