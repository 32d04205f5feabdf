package decode

import (
	"bytes"
	"cmp"
	"encoding/binary"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// maxChannels bounds the sessions that a modem's log may open.
const maxChannels = 256

// A Selection is what is current on a channel. What the recording has not shown is nil or 0.
type Selection struct {
	App  *uicc.Application // nil also for applications other than USIM and ISIM
	AID  []byte
	Dir  *uicc.Dir
	File *uicc.File // nil also for a file that our table lacks
	FID  uicc.FID   // of the last file or directory selected

	inVendorDir bool // Dir is one in which a programmable card keeps its secrets
}

// otherDir stands for every directory that our table lacks. Nothing is found in it.
var otherDir = &uicc.Dir{Name: "DF"}

// selections follows SELECT and MANAGE CHANNEL on every channel.
type selections map[Channel]Selection

func (s selections) set(channel Channel, selection Selection) {
	if len(s) >= maxChannels {
		clear(s)
	}
	s[channel] = selection
}

// follow notes what x works on, and what it leaves selected. A script's commands are taken to succeed.
func (s selections) follow(x *Exchange) {
	x.Selection = s[x.Channel]
	succeeded := x.Accepted() || !x.Answered() || x.Status == apdu.StatusDeactivated
	switch x.INS {
	case uicc.InsSelect:
		x.Selection = x.selected()
		if x.P1 == uicc.SelectByAID && x.P2&uicc.SelectTerminate != 0 && succeeded {
			s.set(x.Channel, Selection{Dir: uicc.MF})
			return
		}
	case uicc.InsReadBinary, uicc.InsUpdateBinary:
		if x.P1&0x80 != 0 && !x.isGSM() {
			x.Selection = x.bySFI(x.P1 & 0x1F)
		}
	case uicc.InsReadRecord, uicc.InsUpdateRecord, uicc.InsSearchRecord:
		if x.P2>>3 != 0 && !x.isGSM() {
			x.Selection = x.bySFI(x.P2 >> 3)
		}
	case uicc.InsManageChannel:
		if succeeded {
			s.manage(x)
		}
		return
	}
	if succeeded {
		s.set(x.Channel, x.Selection)
	}
}

// manage opens a channel at the MF, or where the channel that opened it stands.
func (s selections) manage(x *Exchange) {
	channel := Channel{Number: x.managedChannel()}
	switch {
	case channel.Number == 0:
	case x.P1 != 0:
		delete(s, channel)
	case x.Channel == Channel{}:
		s.set(channel, Selection{Dir: uicc.MF})
	default:
		s.set(channel, Selection{App: x.App, AID: x.AID, Dir: x.Dir, inVendorDir: x.inVendorDir})
	}
}

func (x *Exchange) managedChannel() int {
	if x.P2 == 0 && len(x.Data) == 1 {
		return int(x.Data[0])
	}
	return int(x.P2)
}

func (x *Exchange) selected() Selection {
	s := x.Selection
	fcp, _ := uicc.ParseFCP(x.Data) // often there is none
	switch {
	case len(fcp.AID) > 0 && (x.P1 == uicc.SelectByAID || uicc.ApplicationOf(fcp.AID) != nil):
		return application(fcp.AID)
	case x.P1 == uicc.SelectByAID:
		return application(x.Sent)
	case x.P1 == uicc.SelectParent && s.Dir != nil:
		return s.in(s.Dir.Parent, 0)
	case x.P1 == uicc.SelectFromMF || x.P1 == uicc.SelectByFID && len(x.Sent) == 0:
		s = s.in(uicc.MF, uicc.FIDMF)
	}
	for path := x.Sent; len(path) >= 2; path = path[2:] {
		s = s.step(uicc.FID(binary.BigEndian.Uint16(path)))
	}
	return s
}

// aid3GPP is what the AIDs of USIM and ISIM start with.
var aid3GPP = []byte{0xA0, 0x00, 0x00, 0x00, 0x87, 0x10}

func application(aid []byte) Selection {
	if bytes.HasPrefix(aid3GPP, aid) {
		return Selection{} // so short an AID may have selected either
	}
	s := Selection{App: uicc.ApplicationOf(aid), AID: aid, Dir: otherDir}
	if s.App != nil {
		s.Dir = s.App.Dir
	}
	return s
}

func (s Selection) in(dir *uicc.Dir, fid uicc.FID) Selection {
	return Selection{App: s.App, AID: s.AID, Dir: dir, FID: fid, inVendorDir: uicc.IsVendorDirectory(fid)}
}

// step follows one file identifier. By convention, those of directories start with 7F or 5F.
func (s Selection) step(fid uicc.FID) Selection {
	switch {
	case fid == uicc.FIDMF:
		return s.in(uicc.MF, fid)
	case fid == uicc.FIDApplication && s.AID == nil:
		return s.in(nil, fid)
	case fid == uicc.FIDApplication:
		return s.in(application(s.AID).Dir, fid)
	case fid>>8 == 0x7F || fid>>8 == 0x5F || uicc.IsVendorDirectory(fid):
		return s.in(reachable(s.Dir, fid), fid)
	}
	s.FID = fid
	s.File = nil
	if s.Dir != nil {
		s.File = s.Dir.File(fid)
		return s
	}
	// The recording started midway. These identifiers mean one file wherever they occur.
	for _, f := range []*uicc.File{uicc.EFDIR, uicc.EFICCID, uicc.USIMGBABP, uicc.USIMGBANL} {
		if f.FID == fid {
			s.File = f
		}
	}
	return s
}

// reachable returns the directory that fid names: a child of dir, one beside or above it, or one of the MF's.
func reachable(dir *uicc.Dir, fid uicc.FID) *uicc.Dir {
	for ; dir != nil; dir = dir.Parent {
		if child := dir.Child(fid); child != nil {
			return child
		}
	}
	return cmp.Or(uicc.MF.Child(fid), otherDir)
}

func (s Selection) bySFI(sfi byte) Selection {
	s.File = nil
	s.FID = 0
	if s.Dir != nil {
		s.File = s.Dir.FileBySFI(sfi)
	}
	if s.File != nil {
		s.FID = s.File.FID
	}
	return s
}
