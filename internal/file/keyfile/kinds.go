package keyfile

import "errors"

// A kind is one kind of file. Its detector sees the file's head. If that says "mine", the file
// is this kind's, damaged or not.
type kind struct {
	detect func(*file) bool
	read   func(*file) error
}

// kinds are tried in this order, the strict ones first. None is the fallback.
var kinds = []kind{
	{isWorkbook, readWorkbook},
	{isContainer, refuseContainer},
	{isAmarisoft, readAmarisoft},
	{isJSON, readJSON},
	{isSQL, readSQL},
	{isMongoShell, readMongoShell},
	{isUERANSIM, readUERANSIM},
	{isVendorFile, readVendorFile},
	{isTable, readTable},
}

// shapes are the tables that have no header.
var shapes = []shape{srsRAN, srsRANWithoutAuth, srsRANFiveColumns, hlrAucGw, pySim}

// schemas are the programs that have names of their own, whether in JSON, SQL or a header.
var schemas = []*schema{amarisoft, cardFile, magma, free5GC, pyHSS, open5GS}

// databases are the cores whose SQL needs more than names. The last reads any table that has an IMSI and a key.
var databases = []func(*file) database{osmoHLR, oai4G, fhoss, anyDatabase}

var errUnknownFormat = errors.New("no keys found: this is not a key file that gbau knows; " +
	"a CSV file needs a header that names IMSI, Ki and OPc (or OP)")

func (f *file) read() error {
	if isEmpty(f.head) {
		return errors.New("the file is empty")
	}
	if f.keyless {
		return f.readAsOneOf(keylessKinds, errNoProfiles)
	}
	return f.readAsOneOf(kinds, errUnknownFormat)
}

func (f *file) readAsOneOf(kinds []kind, unknown error) error {
	for _, k := range kinds {
		if k.detect(f) {
			return k.read(f)
		}
	}
	return unknown
}
