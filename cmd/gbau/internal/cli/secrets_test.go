package cli

import (
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestErrorsKeepNoSecretOfTheCommandLine(t *testing.T) {
	const key = "465b5ce8b199b49faa5f0a2ee238a6bc"
	for arg, want := range map[string]string{
		"redis:/:s3cret@127.0.0.1:6379": "redis:/:xxxxx@127.0.0.1:6379",
		`https://u:s3"c/r@t@host/%zz`:   "https://u:xxxxx@host/%zz",
		"postgres//u:s3cret@host/db":    "postgres//u:xxxxx@host/db",
		"u:s3cret@host/db":              "u:xxxxx@host/db",
		"-pin=1234":                     "-pin=xxxxx",
		"-k" + key:                      "-kxxxxx",
		strings.ToUpper(key):            "xxxxx",
	} {
		assert.Equal(t, want+` "`+want+`"`, withoutSecrets(fmt.Errorf("%s %[1]q", arg), []string{arg}, true))
	}
	assert.NotContains(t, withoutSecrets(fmt.Errorf("%s: %w", key, fs.ErrNotExist), []string{"--keys=" + key}, false), key)

	for _, arg := range []string{
		"sip:alice@ims.example", "alice@ims.example", "From: a@b", key,
		"http://naf/users/sip:a@b/x", "http://naf:80/users/sip:a@b/x", "naf:80/users/sip:a@b", "http://[::1]/sip:a@b",
	} {
		assert.Equal(t, arg, withoutSecrets(fmt.Errorf("%s", arg), []string{arg}, false))
	}
}
