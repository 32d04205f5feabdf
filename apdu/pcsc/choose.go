package pcsc

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"example.com/gbau/apdu"
)

// match finds the readers that a selector names. The slots of one device share most of a name, so there may be several.
func match(readers []Reader, selector string) ([]Reader, error) {
	if len(readers) == 0 {
		return nil, errNoReaders
	}
	if n, err := strconv.Atoi(selector); err == nil && n >= 0 && n < len(readers) {
		return readers[n : n+1], nil
	}
	if i := slices.IndexFunc(readers, func(r Reader) bool { return r.Name == selector }); i >= 0 {
		return readers[i : i+1], nil
	}
	matches := filter(readers, func(r Reader) bool {
		return !isIndex(selector) && strings.Contains(strings.ToLower(r.Name), strings.ToLower(selector))
	})
	if len(matches) == 0 {
		return nil, unavailable(fmt.Sprintf("no reader matches %q; the readers are %s", selector, numbered(readers)))
	}
	return matches, nil
}

// choose finds the reader that a selector of Open names. Between two cards it
// never guesses, since that could send a PIN to the wrong one.
func choose(readers []Reader, selector string, mayBeUICC func(Reader) bool) (Reader, error) {
	matches, err := match(readers, selector)
	if err != nil {
		return Reader{}, err
	}
	cards := filter(matches, func(r Reader) bool { return r.Present })
	switch {
	case len(matches) == 1 && (matches[0].Name == selector || isIndex(selector)):
		return matches[0], nil
	case len(cards) == 0:
		return Reader{}, unavailable("no card in " + anyOf(matches) + "; insert one")
	case len(cards) == 1:
		return cards[0], nil
	case selector != "":
		return Reader{}, ambiguous(fmt.Sprintf("%q matches several readers with cards", selector), readers)
	}
	switch uiccs := filter(cards, mayBeUICC); len(uiccs) {
	case 0:
		return Reader{}, ambiguous("several readers have cards, and none is a UICC", readers)
	case 1:
		return uiccs[0], nil
	}
	return Reader{}, ambiguous("several readers have cards that may be UICCs", readers)
}

func ambiguous(why string, readers []Reader) error {
	return unavailable(why + "; choose by number, as in pcsc:0, from " + numbered(readers))
}

func filter(readers []Reader, keep func(Reader) bool) []Reader {
	return slices.DeleteFunc(slices.Clone(readers), func(r Reader) bool { return !keep(r) })
}

// isIndex tells a reader's position from a model number such as 3121.
func isIndex(selector string) bool {
	_, err := strconv.Atoi(selector)
	return err == nil && len(selector) <= 2
}

func anyOf(readers []Reader) string {
	names := make([]string, len(readers))
	for i, r := range readers {
		names[i] = strconv.Quote(r.Name)
	}
	return strings.Join(names, " or ")
}

func numbered(readers []Reader) string {
	names := make([]string, len(readers))
	for i, r := range readers {
		names[i] = fmt.Sprintf("%d %q", i, r.Name)
	}
	return strings.Join(names, ", ")
}

// simProbes are commands that a SIM of any age carries out, and a security key or a
// bank card does not. The first, which every UICC should know, changes nothing.
var simProbes = []apdu.Command{
	{CLA: 0x80, INS: 0xF2, Le: 256},                                                // STATUS
	{INS: 0xA4, P1: 0x08, P2: 0x0C, Data: []byte{0x2F, 0xE2}},                      // SELECT EF_ICCID
	{INS: 0xA4, P1: 0x04, P2: 0x0C, Data: []byte{0xA0, 0, 0, 0, 0x87, 0x10, 0x02}}, // SELECT the USIM
	{CLA: 0xA0, INS: 0xA4, Data: []byte{0x7F, 0x20}},                               // SELECT DF_GSM
}

// mayBeUICC asks the card, and is false only on evidence. A mute card may be the user's, upside down.
func (c *Card) mayBeUICC(r Reader) bool {
	if len(r.ATR) == 0 {
		return true
	}
	if r.Busy || c.Begin() != nil {
		return atrMayBeUICC(r.ATR)
	}
	defer func() { _ = c.End() }()
	for _, probe := range simProbes {
		_, err := apdu.Exchange(c, probe)
		if _, refused := errors.AsType[apdu.Status](err); !refused {
			return err == nil || atrMayBeUICC(r.ATR)
		}
	}
	return false
}

// atrMayBeUICC is false only for a card that offers neither T=0 nor the global
// bytes, T=15, in which a UICC states its voltages. Security keys are like that.
func atrMayBeUICC(atr []byte) bool {
	offered := 0
	for at := 1; at < len(atr) && atr[at]&0x80 != 0; offered++ {
		at += bits.OnesCount8(atr[at] >> 4) // TDi is the last of the bytes that its forerunner announces
		if at >= len(atr) || atr[at]&0x0F == 0 || atr[at]&0x0F == 15 {
			return true
		}
	}
	return offered == 0 // which means T=0
}
