package bsf

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
)

func TestStateSurvivesEncoding(t *testing.T) {
	uss := rapid.Custom(func(t *rapid.T) gba.USS {
		return gba.USS{
			ID: rapid.String().Draw(t, "id"), Type: gba.ServiceType(rapid.Int().Draw(t, "type")),
			NAFGroup: rapid.String().Draw(t, "group"), KeyChoice: gba.KeyChoice(rapid.IntRange(0, 3).Draw(t, "choice")),
			UIDs:  append([]string(nil), rapid.SliceOf(rapid.String()).Draw(t, "uids")...),
			Flags: append([]int(nil), rapid.SliceOf(rapid.Int()).Draw(t, "flags")...),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		bytes := func(least, most int) []byte { return rapid.SliceOfN(rapid.Byte(), least, most).Draw(t, "bytes") }
		settings := append([]gba.USS(nil), rapid.SliceOfN(uss, 0, 4).Draw(t, "settings")...)
		want := state{
			impi: rapid.String().Draw(t, "impi"), storedIMPI: rapid.String().Draw(t, "stored"),
			mode: gba.Mode(rapid.IntRange(0, 1).Draw(t, "mode")), ks: gba.Ks(bytes(32, 32)),
			lifetime: time.Duration(rapid.Uint32().Draw(t, "lifetime")) * time.Second, settings: encodeSettings(settings),
		}
		if rapid.Bool().Draw(t, "is a challenge") {
			want.autn, want.tries = aka.AUTN(bytes(16, 16)), tries{1, 2}
			want.xres, _ = aka.NewRES(bytes(4, 16))
		} else {
			want.created = time.Unix(int64(rapid.Uint32().Draw(t, "created")), 0).UTC()
		}
		var got state
		data := want.encode()
		require.NoError(t, got.decode(data))
		require.Equal(t, want, got)
		decoded, err := decodeSettings(got.settings)
		require.NoError(t, err)
		require.Equal(t, settings, decoded)

		require.ErrorIs(t, got.decode(data[:rapid.IntRange(0, len(data)-1).Draw(t, "cut")]), errDamaged)
		data[0] = 3
		require.ErrorContains(t, got.decode(data), "has version 3")
	})
}

func FuzzState(f *testing.F) {
	f.Add((&state{impi: "a@b", settings: encodeSettings([]gba.USS{{ID: "1", UIDs: []string{"u"}, Flags: []int{1}}})}).encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		var s state
		if s.decode(data) != nil {
			return
		}
		if settings, err := decodeSettings(s.settings); err == nil {
			again, err := decodeSettings(encodeSettings(settings))
			require.NoError(t, err)
			require.Equal(t, settings, again)
		}
	})
}
