package cms

import (
	"bytes"
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/pbkdf2"
	"crypto/rand"
	_ "crypto/sha1" // The hashes of prfs.
	_ "crypto/sha256"
	_ "crypto/sha512"
	"crypto/subtle"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"

	"github.com/smallstep/pkcs7"
)

const (
	// iterations are few, since our passwords are keys.
	iterations = 2048
	// maxIterations bounds the work that a sender can ask of us.
	maxIterations = 1_000_000

	passwordRecipientTag = 3
	aes256KeySize        = 32
	// wrapHeader is the length byte and the three check bytes before a wrapped key.
	wrapHeader = 4
)

var (
	oidPBKDF2     = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 5, 12}
	oidPWRIKEK    = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 16, 3, 9}
	oidHMACSHA256 = asn1.ObjectIdentifier{1, 2, 840, 113549, 2, 9}
)

var prfs = map[string]crypto.Hash{
	"":                    crypto.SHA1, // the default
	"1.2.840.113549.2.7":  crypto.SHA1,
	"1.2.840.113549.2.9":  crypto.SHA256,
	"1.2.840.113549.2.10": crypto.SHA384,
	"1.2.840.113549.2.11": crypto.SHA512,
}

// keySizes are those of AES in CBC mode.
var keySizes = map[string]int{
	"2.16.840.1.101.3.4.1.2":  16,
	"2.16.840.1.101.3.4.1.22": 24,
	"2.16.840.1.101.3.4.1.42": aes256KeySize,
}

var errPassword = errors.New("the envelope does not open with the password")

type envelopedData struct {
	Version    int
	Originator asn1.RawValue   `asn1:"optional,tag:0"`
	Recipients []asn1.RawValue `asn1:"set"`
	Content    encryptedContentInfo
}

type encryptedContentInfo struct {
	Type      asn1.ObjectIdentifier
	Cipher    cbc
	Encrypted []byte `asn1:"tag:0"`
}

type passwordRecipient struct {
	Version    int
	Derivation keyDerivation `asn1:"tag:0"`
	Wrap       keyWrap
	WrappedKey []byte
}

type keyDerivation struct {
	Algorithm  asn1.ObjectIdentifier
	Parameters pbkdf2Parameters
}

type pbkdf2Parameters struct {
	Salt       []byte
	Iterations int64
	KeyLength  int                      `asn1:"optional"`
	PRF        pkix.AlgorithmIdentifier `asn1:"optional"`
}

type keyWrap struct {
	Algorithm asn1.ObjectIdentifier
	Cipher    cbc
}

// cbc is the AlgorithmIdentifier of a block cipher in CBC mode.
type cbc struct {
	Algorithm asn1.ObjectIdentifier
	IV        []byte
}

func encrypt(signedData, password []byte) ([]byte, error) {
	key := random(aes256KeySize)
	recipient, err := wrap(key, password)
	if err != nil {
		return nil, err
	}
	padding := aes.BlockSize - len(signedData)%aes.BlockSize
	content := encryptedContentInfo{
		Type:      pkcs7.OIDSignedData,
		Cipher:    newCBC(),
		Encrypted: slices.Concat(signedData, bytes.Repeat([]byte{byte(padding)}, padding)),
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	cipher.NewCBCEncrypter(block, content.Cipher.IV).CryptBlocks(content.Encrypted, content.Encrypted)
	return asn1.Marshal(envelopedData{Version: 3, Recipients: []asn1.RawValue{{FullBytes: recipient}}, Content: content})
}

// decrypt tries only the first password recipient, so that the work stays bounded.
func decrypt(der, password []byte) ([]byte, error) {
	var envelope envelopedData
	if err := unmarshal("EnvelopedData", der, &envelope); err != nil {
		return nil, err
	}
	i := slices.IndexFunc(envelope.Recipients, func(r asn1.RawValue) bool {
		return r.Class == asn1.ClassContextSpecific && r.Tag == passwordRecipientTag
	})
	if i < 0 {
		return nil, errors.New("the envelope has no password recipient")
	}
	content := envelope.Content
	size, err := content.Cipher.keySize(content.Encrypted)
	if err != nil {
		return nil, err
	}
	key, err := unwrap(envelope.Recipients[i].FullBytes, password, size)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	plain := decryptCBC(block, content.Cipher.IV, content.Encrypted)
	padding := plain[len(plain)-1]
	plain, padded := bytes.CutSuffix(plain, bytes.Repeat([]byte{padding}, int(padding)))
	if !padded || padding == 0 || padding > aes.BlockSize {
		return nil, errors.New("the envelope's content is damaged")
	}
	return plain, nil
}

// wrap returns a PasswordRecipientInfo. Its key is encrypted twice, in one chain (RFC 3211).
func wrap(key, password []byte) ([]byte, error) {
	recipient := passwordRecipient{
		Derivation: keyDerivation{oidPBKDF2, pbkdf2Parameters{
			Salt:       random(aes.BlockSize),
			Iterations: iterations,
			PRF:        pkix.AlgorithmIdentifier{Algorithm: oidHMACSHA256, Parameters: asn1.NullRawValue},
		}},
		Wrap:       keyWrap{oidPWRIKEK, newCBC()},
		WrappedKey: slices.Concat([]byte{byte(len(key))}, checkValue(key), key, random(aes.BlockSize-wrapHeader)),
	}
	block, err := recipient.keyEncryptionKey(password)
	if err != nil {
		return nil, err
	}
	chain := cipher.NewCBCEncrypter(block, recipient.Wrap.Cipher.IV)
	chain.CryptBlocks(recipient.WrappedKey, recipient.WrappedKey)
	chain.CryptBlocks(recipient.WrappedKey, recipient.WrappedKey)
	return asn1.MarshalWithParams(recipient, "tag:3")
}

func unwrap(der, password []byte, size int) ([]byte, error) {
	var recipient passwordRecipient
	_, err := asn1.UnmarshalWithParams(der, &recipient, "tag:3")
	if err != nil || !recipient.Derivation.Algorithm.Equal(oidPBKDF2) || !recipient.Wrap.Algorithm.Equal(oidPWRIKEK) {
		return nil, errors.New("the password recipient is malformed, or does not use PBKDF2 and id-alg-PWRI-KEK")
	}
	wrapped := recipient.WrappedKey
	if len(wrapped) < wrapHeader+size {
		return nil, errors.New("the wrapped key is too short")
	}
	block, err := recipient.keyEncryptionKey(password)
	if err != nil {
		return nil, err
	}
	// The outer layer's IV is the inner layer's last block.
	last := len(wrapped) - aes.BlockSize
	outerIV := decryptCBC(block, wrapped[last-aes.BlockSize:last], wrapped[last:])
	plain := decryptCBC(block, recipient.Wrap.Cipher.IV, decryptCBC(block, outerIV, wrapped))
	key := plain[wrapHeader : wrapHeader+size]
	if int(plain[0]) != size || subtle.ConstantTimeCompare(plain[1:wrapHeader], checkValue(key)) != 1 {
		return nil, errPassword
	}
	return key, nil
}

func (r passwordRecipient) keyEncryptionKey(password []byte) (cipher.Block, error) {
	parameters := r.Derivation.Parameters
	if parameters.Iterations < 1 || parameters.Iterations > maxIterations {
		return nil, fmt.Errorf("PBKDF2's iteration count is %d: it must be 1 to %d", parameters.Iterations, maxIterations)
	}
	prf, ok := prfs[parameters.PRF.Algorithm.String()]
	if !ok {
		return nil, fmt.Errorf("PBKDF2 with %.60s is not supported", parameters.PRF.Algorithm)
	}
	size, err := r.Wrap.Cipher.keySize(r.WrappedKey)
	if err != nil {
		return nil, err
	}
	key, err := pbkdf2.Key(prf.New, string(password), parameters.Salt, int(parameters.Iterations), size)
	if err != nil {
		return nil, err
	}
	return aes.NewCipher(key)
}

func checkValue(key []byte) []byte { return []byte{^key[0], ^key[1], ^key[2]} }

func newCBC() cbc { return cbc{pkcs7.OIDEncryptionAlgorithmAES256CBC, random(aes.BlockSize)} }

// keySize also checks that the IV and the data have the sizes that CBC needs.
func (c cbc) keySize(data []byte) (int, error) {
	size, ok := keySizes[c.Algorithm.String()]
	if !ok {
		return 0, fmt.Errorf("the cipher %.60s is not supported: it must be AES in CBC mode", c.Algorithm)
	}
	if len(c.IV) != aes.BlockSize || len(data) == 0 || len(data)%aes.BlockSize != 0 {
		return 0, errors.New("an IV or a ciphertext is not made of whole blocks")
	}
	return size, nil
}

func decryptCBC(block cipher.Block, iv, encrypted []byte) []byte {
	plain := make([]byte, len(encrypted))
	cipher.NewCBCDecrypter(block, iv).CryptBlocks(plain, encrypted)
	return plain
}

func random(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // It never fails.
	return b
}
