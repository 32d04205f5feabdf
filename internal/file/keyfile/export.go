package keyfile

import (
	"bufio"
	"encoding/csv"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
)

// Entry is a subscriber in our JSON. Without K and OPc it serves for listings.
type Entry struct {
	IMSI       gba.IMSI      `json:"imsi"`
	IMPI       string        `json:"impi,omitempty"`
	ICCID      string        `json:"iccid,omitempty"`
	Algorithm  aka.Algorithm `json:"algorithm"`
	K          text.Hex      `json:"k,omitempty"`
	OPc        text.Hex      `json:"opc,omitzero"`
	RESLength  int           `json:"res_length"`
	Iterations int           `json:"iterations,omitempty"`
	AMF        text.Hex      `json:"amf"`
	SQN        aka.SQN       `json:"sqn"`
	Mask       gba.Mask      `json:"mask"`
	UICC       gba.Mode      `json:"uicc"`
	Lifetime   int           `json:"lifetime"` // seconds
	Settings   []gba.USS     `json:"settings"`
}

// Entry returns all of the record, with or without its keys.
func (r *Record) Entry(withKeys bool) Entry {
	p := r.Keys.Params()
	e := Entry{
		IMSI: r.IMSI, IMPI: r.IMPI, ICCID: r.ICCID, Algorithm: p.Algorithm, RESLength: p.RESLength, Iterations: p.Iterations,
		AMF: r.AMF[:], SQN: r.SQN, Mask: r.Mask, UICC: r.Mode, Lifetime: int(r.Lifetime / time.Second),
		Settings: append([]gba.USS{}, r.Settings...),
	}
	if withKeys {
		e.K = p.K
		e.OPc = p.OPc
	}
	return e
}

// WriteJSON writes one object whose list has a subscriber on each line. If the records end with
// an error, the list is left open, so that no reader takes it for complete.
func WriteJSON(w io.Writer, records iter.Seq2[Record, error], withKeys bool) error {
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, `{"gbau_version":%d,"subscribers":[`, formatVersion)
	separator := "\n"
	for r, err := range records {
		if err != nil {
			return err
		}
		line, err := json.Marshal(r.Entry(withKeys))
		if err != nil {
			return err
		}
		if _, err := fmt.Fprintf(out, "%s%s", separator, line); err != nil {
			return err
		}
		separator = ",\n"
	}
	fmt.Fprint(out, "\n]}\n")
	return out.Flush()
}

var csvHeader = strings.Fields("imsi impi iccid algorithm k opc res_length iterations amf sqn mask uicc lifetime settings gbau_version")

// WriteCSV writes every field of each record, under a header. A last column, gbau_rows, is empty but for
// the last row, where it counts the rows: a reader that does not find it knows that the file was cut.
// A file without rows has no such column.
func WriteCSV(w io.Writer, records iter.Seq2[Record, error]) error {
	out := csv.NewWriter(w)
	pending := csvHeader // each line waits until it is known whether another follows
	last := "gbau_rows"
	count := 0
	for r, err := range records {
		if err != nil {
			return err
		}
		if err := out.Write(slices.Concat(pending, []string{last})); err != nil {
			return err
		}
		pending, err = csvCells(r.Entry(true))
		if err != nil {
			return err
		}
		last = ""
		count++
	}
	if count > 0 {
		pending = append(pending, strconv.Itoa(count))
	}
	return out.WriteAll([][]string{pending})
}

func csvCells(e Entry) ([]string, error) {
	settings, err := json.Marshal(e.Settings)
	return []string{
		string(e.IMSI), text.NoFormula(e.IMPI), e.ICCID, e.Algorithm.String(), hex.EncodeToString(e.K), hex.EncodeToString(e.OPc),
		strconv.Itoa(e.RESLength), strconv.Itoa(e.Iterations), e.AMF.String(), strconv.FormatUint(uint64(e.SQN), 10),
		e.Mask.String(), e.UICC.String(), strconv.Itoa(e.Lifetime), string(settings), strconv.Itoa(formatVersion),
	}, err
}

func checkVersion(text string) error {
	n, err := parseDecimal(text, 1<<16)
	if err == nil && n > formatVersion {
		return fmt.Errorf("the file has version %d, and this gbau reads only up to %d; use a newer gbau", n, formatVersion)
	}
	return err
}
