package flags

import (
	"os"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/keyfile"
)

// searchesBeforeIndex is how often a key file is read from its start. A recording of one card needs no more.
const searchesBeforeIndex = 3

// Finder returns Keys for a caller that may ask for many subscribers of --keys. After the first few it keeps the file in memory.
func (f *Keys) Finder() func(imsi gba.IMSI, iccid string) (aka.Keys, error) {
	var searches int
	var index map[gba.IMSI]aka.Keys
	var lastErr error
	return func(imsi gba.IMSI, iccid string) (aka.Keys, error) {
		searches++
		if searches <= searchesBeforeIndex || imsi == "" || iccid != "" {
			keys, err := f.Keys(imsi, iccid)
			lastErr = err
			return keys, err
		}
		if index == nil {
			index = f.readIndex()
		}
		if keys, found := index[imsi]; found {
			return keys, nil
		}
		return aka.Keys{}, lastErr
	}
}

// readIndex is empty for a file that cannot be read. The first search has said why.
func (f *Keys) readIndex() map[gba.IMSI]aka.Keys {
	index := map[gba.IMSI]aka.Keys{}
	defaults, err := f.FileDefaults()
	if err != nil {
		return index
	}
	file, err := os.Open(f.File)
	if err != nil {
		return index
	}
	defer file.Close()
	for record, err := range keyfile.NewReader(file, defaults).All() {
		if err != nil {
			clear(index)
			break
		}
		index[record.IMSI] = record.Keys
	}
	return index
}
