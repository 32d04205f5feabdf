package vpcd_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/gbau/card"
	"example.com/gbau/internal/dev/testenv"
)

// pySimRead sends what pySim-read does to a card whose ATR it does not know, and decodes three of the files.
const pySimRead = `
import sys
from smartcard.System import readers

card = next(r for r in readers() if str(r) == sys.argv[1]).createConnection()
card.connect()

def send(command):
    data, sw1, sw2 = card.transmit(list(bytes.fromhex(command)))
    if sw1 in (0x61, 0x9F):
        return send("%sC00000%02X" % (command[:2], sw2))
    return bytes(data), "%02X%02X" % (sw1, sw2)

def must(command):
    data, status = send(command)
    assert status == "9000", (command, status)
    return data

def read(path):
    for fid in ["3F00"] + path.split("/"):
        header = must("A0A4000002" + fid)
    if header[13] == 0:
        return must("A0B00000%02X" % int.from_bytes(header[2:4], "big"))
    return must("A0B20104%02X" % header[14])

def digits(data):
    return "".join("%X%X" % (b & 15, b >> 4) for b in data).rstrip("F")

for other_make in ("000C", "7F4D"):
    must("00A40004023F00")
    assert send("00A4000402" + other_make)[1] == "6A82"

files = {path: read(path) for path in """2FE2 7F20/6F07 7F20/6F3E 7F20/6F3F 7F10/6F42 7F20/6F46 7F20/6F30
    7F20/6F60 7F20/6F61 7F20/6F62 7F20/6F78 7F10/6F40 7F20/6FAD 7F20/6F38""".split()}
print(digits(files["2FE2"]), digits(files["7F20/6F07"][1:])[1:], files["7F20/6F46"][1:].rstrip(b"\xff").decode())
`

func TestTheSequenceOfPySimRead(t *testing.T) {
	if !withPCSCD(t) {
		return
	}
	const iccid = "8949440000001155314"
	python := pyscard(t)
	insert(t, 0, newCard(t, card.Config{Keys: testenv.Keys(), ICCID: iccid}))
	output, err := runProgram(t, python, "-c", pySimRead, testenv.Reader0)
	require.NoError(t, err, output)
	require.Equal(t, []string{iccid, testenv.IMSI, "gbau"}, strings.Fields(output))
}
