package redisstore

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/internal/dev/testenv"
)

// The suite that both stores pass is in package bsf.

func TestOpenNeverRepeatsThePassword(t *testing.T) {
	for address, want := range map[string]string{
		"redis://:s3cret@127.0.0.1:port":          "malformed",
		"redis:/:s3cret@127.0.0.1:6379":           "malformed",
		"redis:///:s3cret@127.0.0.1:6379":         "malformed",
		"redis::s3cret@127.0.0.1:6379":            "malformed",
		"redis://:s3cret127.0.0.1:6379":           "malformed",
		"redis://:a@127.0.0.1/s3cret@127.0.0.1":   "malformed",
		"redis://:a@127.0.0.1?s3cret@127.0.0.1":   "malformed",
		"redis://:a@127.0.0.1:1#s3cret@127.0.0.1": "malformed",
		"unix:/:s3cret@/none/redis.sock":          "malformed",
		"s3cret:a@127.0.0.1":                      "malformed",
		"postgres://u:s3cret@127.0.0.1":           "such as redis://",
		"redis://:s3cret@" + testenv.FreeAddr(t):  "Redis at 127.0.0.1",
	} {
		_, err := Open(t.Context(), address)
		if assert.ErrorContains(t, err, want) {
			assert.NotContains(t, err.Error(), "s3cret")
		}
	}
}
