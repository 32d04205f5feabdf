package main

import (
	"encoding/pem"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

func TestCheckBSFOverHTTPS(t *testing.T) {
	server := httptest.NewTLSServer(startForeignBSF(t, ""))
	defer server.Close()
	check := []string{"check", "bsf", server.URL, "--imsi", testenv.IMSI, "--k", testenv.K, "--opc", testenv.OPc}

	_, stderr, status := gbau(t, check...)
	assert.Equal(t, 3, status)
	assert.Contains(t, stderr, "--cacert")

	ca := filepath.Join(t.TempDir(), "ca.pem")
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	require.NoError(t, os.WriteFile(ca, certificate, 0o600))
	stdout, stderr, status := gbau(t, append(check, "--cacert", ca, "--strict")...)
	assert.Zero(t, status, stderr)
	assert.Contains(t, stdout, "the BSF conforms")
}
