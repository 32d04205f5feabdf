package uicc

import (
	"bytes"
	"fmt"
)

// FID is a file identifier.
type FID uint16

// Identifiers with a fixed meaning.
const (
	FIDMF          FID = 0x3F00
	FIDApplication FID = 0x7FFF // the application that is active on the channel
)

// The most that commands can address.
const (
	MaxAID          = 16
	MaxSFI          = 0x1E
	MaxFileSize     = 1<<15 - 1 // what READ BINARY's offset can reach
	MaxRecords      = 254
	MaxRecordLength = 255
)

func (f FID) String() string { return fmt.Sprintf("%04X", uint16(f)) }

// Append appends the identifier's two bytes.
func (f FID) Append(dst []byte) []byte { return append(dst, byte(f>>8), byte(f)) }

// Bytes returns the identifier as SELECT takes it.
func (f FID) Bytes() []byte { return f.Append(nil) }

// Dir is the MF, an application or another directory.
type Dir struct {
	Name   string
	Parent *Dir
	FID    FID    // 0 for an application
	AID    []byte // the start that every card's AID for this application shares
	// Further is set where GBA has no use for the directory: see File.Further.
	Further bool
}

// Path names the directory by identifiers, as in "USIM/5FC0".
func (d *Dir) Path() string {
	if d.Parent == nil || d.AID != nil {
		return d.Name
	}
	return d.Parent.Path() + "/" + d.FID.String()
}

// The directories that we know.
var (
	MF        = &Dir{Name: "MF", FID: FIDMF}
	USIM      = &Dir{Name: "USIM", Parent: MF, AID: []byte{0xA0, 0, 0, 0, 0x87, 0x10, 0x02}}
	ISIM      = &Dir{Name: "ISIM", Parent: MF, AID: []byte{0xA0, 0, 0, 0, 0x87, 0x10, 0x04}}
	GSMAccess = &Dir{Name: "GSM-ACCESS", Parent: USIM, FID: 0x5F3B}
	DF5GS     = &Dir{Name: "DF_5GS", Parent: USIM, FID: 0x5FC0, Further: true}
	DFSAIP    = &Dir{Name: "DF_SAIP", Parent: USIM, FID: 0x5FD0, Further: true}
	DFTelecom = &Dir{Name: "DF_TELECOM", Parent: MF, FID: 0x7F10, Further: true}
	Phonebook = &Dir{Name: "DF_PHONEBOOK", Parent: DFTelecom, FID: 0x5F3A, Further: true}
	DFGSM     = &Dir{Name: "DF_GSM", Parent: MF, FID: 0x7F20, Further: true}

	// Dirs lists them, parents first.
	Dirs = []*Dir{MF, USIM, ISIM, GSMAccess, DF5GS, DFSAIP, DFTelecom, Phonebook, DFGSM}
)

// File declares an EF. Size, Records and Initial are those of our own card;
// read another card's from its FCP.
type File struct {
	Dir       *Dir
	Name      string // the specification's, without "EF_"
	FID       FID
	SFI       byte
	Structure Structure
	Rule      Rule
	Service   int // the service that needs this file, if any
	Size      int // of a transparent file, or of one record; 0 for as large as the content
	Records   int
	Initial   []byte // before padding, and for each record; nil where it depends on the subscriber
	Secret    bool   // it holds keys, so its content is masked in output
	Link      *File  // the file whose content this one is another name for
	// Further marks a file for phones and SIM tools. Profiles and card files of version 1 may have their
	// own file in its place, so it gives way to theirs. Every new row is one.
	Further bool
}

func (f *File) String() string { return "EF_" + f.Name }

// Path names the file by identifiers, as in "USIM/6F07" or "MF/7F20/6F07".
func (f *File) Path() string { return f.Dir.Path() + "/" + f.FID.String() }

// Files lists every EF of files*.go. Card files depend on the order of those that are not Further.
var Files []*File

func declare(dir *Dir, name string, fid FID, sfi byte, read, update Access, f File) *File {
	f.Dir = dir
	f.Name = name
	f.FID = fid
	f.SFI = sfi
	f.Rule = NewRule(f.Structure, read, update)
	Files = append(Files, &f)
	return &f
}

// further declares a file for phones and SIM tools.
func further(dir *Dir, name string, fid FID, sfi byte, read, update Access, f File) *File {
	f.Further = true
	return declare(dir, name, fid, sfi, read, update, f)
}

// link declares another name for a file. It has no SFI, and belongs to no service.
func link(dir *Dir, fid FID, target *File) *File {
	f := File{Structure: target.Structure, Size: target.Size, Records: target.Records, Secret: target.Secret, Link: target}
	return further(dir, target.Name, fid, 0, target.Rule.Read, target.Rule.Update, f)
}

// NewRule returns the usual rule for a file: ADM switches it on and off, and
// whoever may read a cyclic file may increase it.
func NewRule(s Structure, read, update Access) Rule {
	r := Rule{Read: read, Update: update, Deactivate: ADM, Activate: ADM}
	if s == Cyclic {
		r.Increase = read
	}
	return r
}

func transparent(size int, initial ...byte) File {
	return File{Structure: Transparent, Size: size, Initial: initial}
}

func linear(records, size int, initial ...byte) File {
	return File{Structure: LinearFixed, Records: records, Size: size, Initial: initial}
}

func cyclic(records, size int, initial ...byte) File {
	return File{Structure: Cyclic, Records: records, Size: size, Initial: initial}
}

func (f File) needs(service int) File {
	f.Service = service
	return f
}

func (f File) secret() File {
	f.Secret = true
	return f
}

// The files of the MF.
var (
	EFDIR   = declare(MF, "DIR", 0x2F00, 0x1E, Always, ADM, linear(2, 38))
	EFICCID = declare(MF, "ICCID", 0x2FE2, 0x02, Always, Never, transparent(10))
	EFPL    = declare(MF, "PL", 0x2F05, 0x05, Always, PIN, transparent(10, 'e', 'n'))
	EFARR   = declare(MF, "ARR", 0x2F06, 0x06, Always, ADM, linear(0, 0))
)

// The files of the USIM that are mandatory or that AUTHENTICATE uses. TS 31.102 4.2.
var (
	USIMIMSI   = declare(USIM, "IMSI", 0x6F07, 0x07, PIN, ADM, transparent(9))
	USIMAD     = declare(USIM, "AD", 0x6FAD, 0x03, Always, ADM, transparent(4))
	USIMUST    = declare(USIM, "UST", 0x6F38, 0x04, PIN, ADM, transparent(0))
	USIMARR    = declare(USIM, "ARR", 0x6F06, 0x17, Always, ADM, linear(0, 0))
	USIMACC    = declare(USIM, "ACC", 0x6F78, 0x06, PIN, ADM, transparent(2))
	USIMLOCI   = declare(USIM, "LOCI", 0x6F7E, 0x0B, PIN, PIN, transparent(11))
	USIMPSLOCI = declare(USIM, "PSLOCI", 0x6F73, 0x0C, PIN, PIN, transparent(14))
	USIMGBABP  = declare(USIM, "GBABP", 0x6FD6, 0, PIN, PIN, transparent(255).needs(USTGBA))
	USIMGBANL  = declare(USIM, "GBANL", 0x6FDA, 0, PIN, ADM, linear(8, 255).needs(USTGBA))

	_          = declare(USIM, "Keys", 0x6F08, 0x08, PIN, PIN, transparent(33, 0x07).secret())
	_          = declare(USIM, "KeysPS", 0x6F09, 0x09, PIN, PIN, transparent(33, 0x07).secret())
	usimHPPLMN = declare(USIM, "HPPLMN", 0x6F31, 0x12, PIN, ADM, transparent(1))
	USIMFPLMN  = declare(USIM, "FPLMN", 0x6F7B, 0x0D, PIN, PIN, transparent(12))
	_          = declare(USIM, "ECC", 0x6FB7, 0x01, Always, ADM, linear(2, 4, 0xFF, 0xFF, 0xFF, 0))
	_          = declare(USIM, "START-HFN", 0x6F5B, 0x0F, PIN, PIN, transparent(6, 0xF0, 0, 0, 0xF0, 0, 0))
	_          = declare(USIM, "THRESHOLD", 0x6F5C, 0x10, PIN, ADM, transparent(3))
	_          = declare(USIM, "NETPAR", 0x6FC4, 0, PIN, PIN, transparent(46))
	_          = declare(USIM, "LI", 0x6F05, 0x02, Always, PIN, transparent(10, 'e', 'n'))
	_          = declare(USIM, "EST", 0x6F56, 0x05, PIN, PIN2, transparent(1, 0).needs(USTEnabledServices))
	_          = declare(USIM, "ACM", 0x6F39, 0x1C, PIN, PIN2, cyclic(3, 3, 0, 0, 0).needs(USTAdviceOfCharge))
	_          = declare(USIM, "ACMmax", 0x6F37, 0, PIN, PIN2, transparent(3, 0, 0, 0).needs(USTAdviceOfCharge))
	_          = declare(USIM, "PUCT", 0x6F41, 0, PIN, PIN2, transparent(5, 0xFF, 0xFF, 0xFF, 0, 0).needs(USTAdviceOfCharge))
	usimKc     = declare(GSMAccess, "Kc", 0x4F20, 0x01, PIN, PIN, transparent(9, noKc...).needs(USTGSMAccess).secret())
	_          = declare(GSMAccess, "KcGPRS", 0x4F52, 0x02, PIN, PIN, transparent(9, noKc...).needs(USTGSMAccess).secret())

	noKc = append(Pad(nil, 8), 0x07)
)

// The files of the ISIM. TS 31.103 4.2.
var (
	ISIMIMPI   = declare(ISIM, "IMPI", 0x6F02, 0x02, PIN, ADM, transparent(128))
	ISIMDomain = declare(ISIM, "DOMAIN", 0x6F03, 0x05, PIN, ADM, transparent(128))
	ISIMIMPU   = declare(ISIM, "IMPU", 0x6F04, 0x04, PIN, ADM, linear(1, 128))
	ISIMAD     = declare(ISIM, "AD", 0x6FAD, 0x03, Always, ADM, transparent(3, 0, 0, 0))
	ISIMIST    = declare(ISIM, "IST", 0x6F07, 0x07, PIN, ADM, transparent(0))
	ISIMARR    = declare(ISIM, "ARR", 0x6F06, 0x06, Always, ADM, linear(0, 0))
	ISIMPCSCF  = declare(ISIM, "P-CSCF", 0x6F09, 0, PIN, ADM, linear(1, 128).needs(ISTPCSCF))
	ISIMGBABP  = declare(ISIM, "GBABP", 0x6FD5, 0, PIN, PIN, transparent(255).needs(ISTGBA))
	ISIMGBANL  = declare(ISIM, "GBANL", 0x6FD7, 0, PIN, ADM, linear(8, 255).needs(ISTGBA))
)

// Application gathers what a USIM and an ISIM both have, under different numbers.
type Application struct {
	*Dir
	ServiceTable, GBABP, GBANL *File
	GBAService                 int
}

// The applications that do GBA.
var (
	AppUSIM = &Application{USIM, USIMUST, USIMGBABP, USIMGBANL, USTGBA}
	AppISIM = &Application{ISIM, ISIMIST, ISIMGBABP, ISIMGBANL, ISTGBA}
)

// ApplicationOf returns the application that an AID names, or nil.
func ApplicationOf(aid []byte) *Application {
	for _, a := range [...]*Application{AppUSIM, AppISIM} {
		if bytes.HasPrefix(aid, a.AID) {
			return a
		}
	}
	return nil
}

// File returns the directory's EF with that identifier, or nil.
func (d *Dir) File(fid FID) *File {
	for _, f := range Files {
		if f.Dir == d && f.FID == fid {
			return f
		}
	}
	return nil
}

// FileBySFI returns the directory's EF with that short identifier, or nil.
func (d *Dir) FileBySFI(sfi byte) *File {
	for _, f := range Files {
		if f.Dir == d && f.SFI == sfi && sfi != 0 {
			return f
		}
	}
	return nil
}

// Child returns the directory's own directory with that identifier, or nil.
func (d *Dir) Child(fid FID) *Dir {
	for _, child := range Dirs {
		if child.Parent == d && child.FID == fid && fid != 0 {
			return child
		}
	}
	return nil
}
