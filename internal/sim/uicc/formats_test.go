package uicc_test

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/uicc"
)

func TestTLVLengthsAndTags(t *testing.T) {
	for n, head := range map[int]string{0: "00", 127: "7F", 128: "8180", 255: "81FF", 256: "820100", 65536: "83010000"} {
		for tag, bytesOfTag := range map[uicc.Tag]string{0x80: "80", 0x9F65: "9F65", 0xDF8101: "DF8101"} {
			value := bytes.Repeat([]byte{0xFF}, n)
			object := uicc.AppendTLV(nil, tag, value)
			require.Equal(t, append(hex(bytesOfTag+head), value...), object)
			list, err := uicc.ParseTLVs(append(object, 0, 0xFF))
			require.NoError(t, err)
			require.Equal(t, uicc.TLVs{{Tag: tag, Value: value}}, list)
			_, err = uicc.ParseTLVs(object[:len(object)-1])
			require.Error(t, err)
		}
	}
}

func FuzzTLV(f *testing.F) {
	for _, seed := range []string{"800101 9000 FFFF", "00 9F65 8102 AABB", "61 83000001 4F"} {
		f.Add(hex(seed))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		list, err := uicc.ParseTLVs(b)
		if err != nil {
			return
		}
		var written []byte
		for _, object := range list {
			written = uicc.AppendTLV(written, object.Tag, object.Value)
		}
		again, err := uicc.ParseTLVs(written)
		require.NoError(t, err)
		require.Equal(t, list, again)
		require.LessOrEqual(t, len(written), len(b))
	})
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestIdentities(t *testing.T) {
	for imsi, content := range map[string]string{"001010000000102": "080910100000001020", "00101000000012": "0801101000000010F2"} {
		assert.Equal(t, hex(content), must(uicc.EncodeIMSI(imsi)))
		assert.Equal(t, imsi, must(uicc.ParseIMSI(hex(content))))
	}
	assert.Equal(t, hex("989444000000115513F4"), must(uicc.EncodeICCID("8949440000001155314")))
	assert.Equal(t, "8949440000001155314", must(uicc.ParseICCID(hex("989444000000115513F4"))))
	assert.Equal(t, hex("00F110"), uicc.EncodePLMN("001", "01"))
	assert.Equal(t, hex("002110"), uicc.EncodePLMN("001", "012"))
}

const pinADM = "800101a40683010195010880011aa40683010a950108"

func TestAccessRule(t *testing.T) {
	rule := uicc.NewRule(uicc.Transparent, uicc.PIN, uicc.ADM)
	assert.Equal(t, hex(pinADM), rule.Encode())
	assert.Equal(t, rule, must(uicc.ParseRule(hex(pinADM+"FFFF"))))
}

func TestEachFileIsDeclaredOnce(t *testing.T) {
	for _, f := range uicc.Files {
		assert.Same(t, f, f.Dir.File(f.FID), f.Name)
		if f.SFI != 0 {
			assert.Same(t, f, f.Dir.FileBySFI(f.SFI), f.Name)
		}
	}
}

// FuzzFileContents checks that whatever a parser accepts can be written and read again.
func FuzzFileContents(f *testing.F) {
	f.Add([]byte(testenv.GBAUVectors(f)[0].GBANLRecord))
	for _, seed := range []string{pinADM, "080910100000001020", "610F4F07A000000087100250045553494DFF", "0101 026162 0163 FF", "8003614062FF"} {
		f.Add(hex(seed))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		readsBack(t, b, uicc.ParseIMSI, func(imsi string) []byte { return must(uicc.EncodeIMSI(imsi)) })
		readsBack(t, b, uicc.ParseRule, uicc.Rule.Encode)
		readsBack(t, b, uicc.ParseDIRRecord, uicc.DIRRecord.Encode)
		readsBack(t, b, uicc.ParseText, func(s []byte) []byte { return uicc.EncodeText(string(s)) })
		readsBack(t, b, uicc.ParseGBABP, func(g uicc.GBABP) []byte { return must(g.Encode()) })
		readsBack(t, b, uicc.ParseGBANLRecord, func(r uicc.GBANLRecord) []byte { return r.Append(nil) })
		if iccid, err := uicc.ParseICCID(b); err == nil {
			require.LessOrEqual(t, len(iccid), 2*len(b))
		}
	})
}

func readsBack[T any](t *testing.T, b []byte, parse func([]byte) (T, error), encode func(T) []byte) {
	// An unused record gives the zero value, which has no encoding.
	if value, err := parse(b); err == nil && !reflect.ValueOf(value).IsZero() {
		written := encode(value)
		again, err := parse(written)
		require.NoError(t, err, "%T", value)
		require.Equal(t, written, encode(again), "%T", value)
	}
}

func FuzzAuthenticate(f *testing.F) {
	v := testenv.GBAUVectors(f)[0]
	for _, seed := range [][]byte{v.BootstrapSHA1[5:], v.DeriveUSIM[5:], v.DeriveISIM[5:], v.BootstrapResponse, v.DeriveResponse} {
		f.Add(byte(uicc.ContextGBA), seed)
	}
	f.Add(byte(uicc.ContextAKA), []byte(v.BootstrapSHA1[6:]))
	f.Fuzz(func(t *testing.T, p2 byte, data []byte) {
		if command, err := uicc.ParseAuthCommand(p2, data); err == nil && len(data) <= 255 {
			context, written, err := command.Encode()
			require.NoError(t, err)
			require.Equal(t, p2, context)
			require.Equal(t, data, written)
		}
		for kind := uicc.AuthGSM; kind <= uicc.AuthDerivation; kind++ {
			readsBack(t, data,
				func(b []byte) (uicc.AuthResponse, error) { return uicc.ParseAuthResponse(kind, b) },
				func(r uicc.AuthResponse) []byte { return r.Append(nil, kind) })
		}
	})
}
