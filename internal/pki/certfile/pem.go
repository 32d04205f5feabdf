package certfile

import (
	"bytes"
	"encoding/asn1"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"example.com/gbau/internal/file/text"
)

// encoding/pem skips, without a word, a block that is indented, joined into one
// line or damaged. TS 24.109 6.2.1 and 6.3.1 print a space inside the dashes.
var (
	armour = regexp.MustCompile(`(?is)-----[ \t\p{Zs}]*BEGIN[\s\p{Zs}]+([^-]{1,60})-----(.*?)-----[ \t\p{Zs}]*END[^-]{1,60}-----`)
	begin  = regexp.MustCompile(`(?i)-----[ \t\p{Zs}]*BEGIN`)
)

func findOne(data []byte, kind string) ([]byte, error) {
	blocks, err := find(data, kind)
	if err != nil {
		return nil, err
	}
	if len(blocks) > 1 {
		return nil, fmt.Errorf("there are %d blocks of type %s: keep one", len(blocks), kind)
	}
	return blocks[0], nil
}

// find returns the DER of every block whose label ends in kind.
func find(data []byte, kind string) ([][]byte, error) {
	if der, ok := wholeDER(data); ok {
		return [][]byte{der}, nil
	}
	decoded, err := io.ReadAll(text.NewReader(bytes.NewReader(data)))
	if err != nil {
		return nil, err
	}
	// Files that were joined with cat keep their byte-order marks.
	content := strings.ReplaceAll(string(decoded), "\ufeff", "")
	if strings.TrimSpace(content) == "" {
		return nil, fmt.Errorf("it is empty, and should hold a %s", strings.ToLower(kind))
	}
	if begin.MatchString(content) {
		return findPEM(content, kind)
	}
	if raw, err := Base64(content); err == nil {
		if der, ok := wholeDER(raw); ok {
			return [][]byte{der}, nil
		}
	}
	return nil, fmt.Errorf("it holds no whole %s in PEM, base64 or DER", strings.ToLower(kind))
}

func findPEM(content, kind string) ([][]byte, error) {
	matches := armour.FindAllStringSubmatch(content, -1)
	if len(matches) != len(begin.FindAllStringIndex(content, -1)) {
		return nil, errors.New("a PEM block has no END line: it was cut short")
	}
	var blocks [][]byte
	var others []string
	for _, match := range matches {
		label := strings.ToUpper(strings.Join(strings.Fields(match[1]), " "))
		body := match[2]
		if !strings.HasSuffix(label, kind) {
			others = append(others, label)
			continue
		}
		if strings.HasPrefix(label, "ENCRYPTED") || strings.Contains(body, "Proc-Type:") {
			return nil, errors.New("the key is encrypted: decrypt it with openssl pkey -in FILE -out NEW")
		}
		der, err := Base64(body)
		if err != nil {
			return nil, fmt.Errorf("the %q block is not valid base64", label)
		}
		if label == "TRUSTED CERTIFICATE" {
			der = firstElement(der) // OpenSSL's trust settings follow.
		}
		blocks = append(blocks, der)
	}
	if len(blocks) == 0 {
		return nil, fmt.Errorf("it holds no %s, only %q", kind, slices.Compact(others[:min(len(others), 5)]))
	}
	return blocks, nil
}

// wholeDER takes one sequence, and overlooks a line end that an editor added.
func wholeDER(data []byte) ([]byte, bool) {
	der := firstElement(data)
	return der, len(der) > 0 && der[0] == 0x30 && len(bytes.TrimSpace(data[len(der):])) == 0
}

func firstElement(data []byte) []byte {
	var element asn1.RawValue
	if _, err := asn1.Unmarshal(data, &element); err != nil {
		return nil
	}
	return element.FullBytes
}
