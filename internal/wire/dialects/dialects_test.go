package dialects_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
)

// Package gba stands below this one, and keeps the names and the form of NAF_Id.
func TestTheTableAgreesWithPackageGBA(t *testing.T) {
	all := dialects.All()
	for _, dialect := range all {
		_, err := dialect.MarshalText()
		assert.NoError(t, err, "a row without a name")
		_, _, hasProtocol := dialect.NAFID("naf.example", gba.ProtocolDigest).Split()
		assert.Equal(t, !hasProtocol, dialects.Of(dialect).BareNAFID, dialect)
	}
	_, err := gba.Dialect(len(all)).MarshalText()
	assert.Error(t, err, "a name without a row")
}
