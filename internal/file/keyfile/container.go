package keyfile

import (
	"errors"
	"strings"
)

// containers are files that people take for key files, known by their first bytes.
var containers = []struct{ start, advice string }{
	{"PK\x03\x04", "this is a spreadsheet or a ZIP archive; save the sheet as CSV with its cells as text, or unpack it"},
	{"ÐÏ\x11à", "this is an old Excel workbook; save the sheet as CSV with its cells as text"},
	{"\x1f‹", "this file is compressed; unpack it with gunzip"},
	{"SQLite format 3", "this is a database; write a key file from it with `gbau hss export`"},
	{"-----BEGIN PGP", "this file is encrypted; decrypt it with gpg"},
}

func detectContainer(_ *source, head string) (rowReader, error) {
	for _, c := range containers {
		if strings.HasPrefix(head, c.start) {
			return nil, errors.New(c.advice)
		}
	}
	return nil, errNotMine
}
