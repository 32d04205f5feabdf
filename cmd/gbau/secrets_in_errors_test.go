package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/internal/dev/testenv"
)

func TestAMistypedCommandLineDoesNotRepeatItsSecret(t *testing.T) {
	for _, line := range []string{
		"bsf serve --store redis:/:SECRET@127.0.0.1:6379",
		"bsf serve --hss tcp://u:SECRET@127.0.0.1:1",
		"bsf serve redis://:SECRET@127.0.0.1:1",
		"bsf serve --policy redis://:SECRET@127.0.0.1:1",
		"vector --opc --k SECRET",
		"vector --mask SECRET",
		"vector -k=SECRET",
		"vector --keys SECRET",
	} {
		stdout, stderr, status := gbau(t, strings.Fields(strings.Replace(line+" --json", "SECRET", testenv.K, 1))...)
		assert.Equal(t, 2, status, line)
		assert.NotContains(t, stdout+stderr, testenv.K[:6], line)
	}
}
