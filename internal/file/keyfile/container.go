package keyfile

import "errors"

// containers are files that people take for key files, known by their first bytes.
var containers = []struct{ magic, advice string }{
	{"\xd0\xcf\x11\xe0", "this is an old Excel workbook, or one with a password; save it as .xlsx without a password"},
	{"\x1f\x8b", "this file is compressed; unpack it with gunzip"},
	{"SQLite format 3", "this is a database; write a key file from it with `gbau hss export`, " +
		"or from another program's with `sqlite3 FILE .dump`"},
	{"-----BEGIN PGP", "this file is encrypted; decrypt it with gpg"},
	{"%PDF-", "this is a PDF; ask for the keys as CSV or .xlsx"},
}

func isContainer(f *file) bool { return refuseContainer(f) != nil }

func refuseContainer(f *file) error {
	for _, c := range containers {
		if f.startsWith(c.magic) {
			return errors.New(c.advice)
		}
	}
	return nil
}
