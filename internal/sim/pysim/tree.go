package pysim

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/internal/sim/uicc"
)

// node is a file on its way into the dump.
type node struct {
	File
	parent      *node
	header      header
	declared    *uicc.File
	declaredDir *uicc.Dir
}

// header is the answer to SELECT in either class. It is zero if the dump has none.
type header struct {
	uicc.FCP
	gsmRule *uicc.Rule
}

func parseHeader(b []byte) (header, error) {
	if len(b) == 0 {
		return header{}, nil
	}
	if gsm, err := uicc.ParseGSMHeader(b); err == nil {
		return header{gsm.FCP, &gsm.Rule}, nil
	}
	fcp, err := uicc.ParseFCP(b)
	return header{FCP: fcp}, err
}

// leftOut is why a twin does without a file. Any other error refuses the dump.
type leftOut string

func (l leftOut) Error() string { return string(l) }

type builder struct {
	Dump
	mf      *node
	nodes   []*node
	byPath  map[string]*node
	content int
}

func build(entries []*entry) (*Dump, error) {
	mf := &node{File: File{Path: uicc.MF.Path(), Structure: uicc.DF, FID: uicc.FIDMF}, declaredDir: uicc.MF}
	b := &builder{mf: mf, byPath: map[string]*node{mf.Path: mf}}
	// Directories come before their files, and the order of a JSON object means nothing.
	slices.SortStableFunc(entries, func(a, b *entry) int { return slices.Compare(a.ids, b.ids) })
	for _, e := range entries {
		err := b.add(e)
		if reason, ok := errors.AsType[leftOut](err); ok {
			b.leaveOut(e.name, string(reason))
		} else if err != nil {
			return nil, err
		}
	}
	if !slices.ContainsFunc(b.nodes, func(n *node) bool { return n.Structure != uicc.DF }) {
		return nil, atLine(entries[0].line, errors.New("the dump holds no file with content"))
	}
	for _, n := range b.nodes {
		if n.AID != nil {
			b.completeAID(n)
		}
		if n.Structure != uicc.DF {
			b.setRule(n)
		}
		b.Files = append(b.Files, n.File)
	}
	return &b.Dump, nil
}

// leaveOut notes a file, unless its directory has been noted.
func (b *builder) leaveOut(name, reason string) {
	if !slices.ContainsFunc(b.LeftOut, func(n Note) bool { return name == n.Path || strings.HasPrefix(name, n.Path+"/") }) {
		b.LeftOut = append(b.LeftOut, Note{name, reason})
	}
}

func (b *builder) add(e *entry) error {
	switch {
	case !e.selected && (e.status == "6a82" || e.status == "9404"): // the card has no such file
		return nil
	case !e.selected && e.failed:
		return leftOut("pySim could not select it" + e.cause())
	case !e.selected:
		return leftOut("the dump says nothing of it")
	}
	if reason := b.vendorSecret(e); reason != "" {
		return reason
	}
	parent, err := b.directory(e, e.ids[:len(e.ids)-1])
	if err != nil {
		return err
	}
	n, err := b.place(e, parent, e.ids[len(e.ids)-1])
	if err != nil {
		return err
	}
	n.header, err = parseHeader(e.header)
	if err != nil && n.AID == nil { // an application may answer with an FCI
		return atLine(e.line, fmt.Errorf("%q: %w", e.name, err))
	}
	if n.AID != nil || n.header.Structure == uicc.DF || e.header == nil && e.structure == 0 && e.content == nil {
		return b.addDirectory(e, n)
	}
	return b.addEF(e, n)
}

// directory returns the directory at the end of ids, or nil above the MF. It adds those that have no block of their own.
func (b *builder) directory(e *entry, ids []string) (*node, error) {
	if len(ids) >= maxDepth {
		return nil, leftOut(fmt.Sprintf("its path has more than %d parts", maxDepth))
	}
	var dir *node
	for _, id := range ids {
		n, err := b.place(e, dir, id)
		if err != nil {
			return nil, err
		}
		if err := b.addDirectory(e, n); err != nil {
			return nil, err
		}
		dir = b.byPath[n.Path]
	}
	return dir, nil
}

// place returns a new node for the identifier in that directory.
func (b *builder) place(e *entry, parent *node, id string) (*node, error) {
	raw, err := hex.DecodeString(id)
	switch {
	case len(raw) > 2 || id == "" && strings.Contains(strings.ToUpper(e.name), "/ADF.") && parent == b.mf:
		app := uicc.ApplicationOf(raw)
		if app == nil {
			return nil, leftOut("an applet, or an application other than the USIM and the ISIM")
		}
		return &node{File: File{Path: app.Path(), AID: app.AID}, parent: b.mf, declaredDir: app.Dir}, nil
	case err != nil || len(raw) != 2:
		if _, err := parseHeader(e.header); err != nil {
			return nil, atLine(e.line, fmt.Errorf("%q: %w", e.name, err))
		}
		return nil, leftOut("its identifier, or its directory's, is not in the dump")
	}
	fid := uicc.FID(binary.BigEndian.Uint16(raw))
	switch {
	case parent == nil && fid == uicc.FIDMF:
		return &node{File: b.mf.File}, nil
	case parent == nil:
		return nil, atLine(e.line, fmt.Errorf("the path of %q does not start at the MF", e.name))
	case slices.Contains([]uicc.FID{0, uicc.FIDMF, 0x3FFF, uicc.FIDApplication, 0xFFFF, parent.FID}, fid):
		return nil, leftOut("its identifier is reserved, or is its directory's")
	}
	n := &node{File: File{Path: parent.Path + "/" + fid.String(), FID: fid}, parent: parent}
	if parent.declaredDir != nil {
		n.declared = parent.declaredDir.File(fid)
		n.declaredDir = parent.declaredDir.Child(fid)
	}
	return n, nil
}

func (b *builder) addDirectory(e *entry, n *node) error {
	if known := b.byPath[n.Path]; known != nil {
		if known.Structure != uicc.DF {
			return atLine(e.line, fmt.Errorf("the path of %q has a directory that is listed as an EF too", e.name))
		}
		return nil
	}
	n.Structure = uicc.DF
	if n.AID != nil && n.header.FID != uicc.FIDApplication {
		n.FID = n.header.FID
	}
	return b.keep(e, n)
}

func (b *builder) keep(e *entry, n *node) error {
	b.content += n.Records * n.RecordLength
	switch {
	case b.content > maxContent:
		return atLine(e.line, fmt.Errorf("the files hold more than the limit of %d MiB", maxContent>>20))
	case len(b.nodes) == maxEntries:
		return atLine(e.line, errTooMany)
	}
	b.nodes = append(b.nodes, n)
	b.byPath[n.Path] = n
	return nil
}

// completeAID finds an application's whole AID in its FCP, or else in EF_DIR.
func (b *builder) completeAID(n *node) {
	candidates := [][]byte{n.header.AID}
	if dir := b.byPath[uicc.EFDIR.Path()]; dir != nil {
		for _, record := range dir.Content {
			listed, _ := uicc.ParseDIRRecord(record) // a damaged record names no application
			candidates = append(candidates, listed.AID)
		}
	}
	for _, aid := range candidates {
		if bytes.HasPrefix(aid, n.AID) && len(aid) <= uicc.MaxAID {
			n.AID = aid
			return
		}
	}
}
