package provision

import (
	"context"
	"crypto/subtle"
	"errors"
	"io"

	"example.com/gbau/aka"
	"example.com/gbau/hss"
	"example.com/gbau/hss/sqlstore"
	"example.com/gbau/internal/file/keyfile"
)

// ImportOptions adjusts Import.
type ImportOptions struct {
	// Defaults and Edit fill in what a row leaves out.
	Defaults aka.Params
	Edit     Edit
	DryRun   bool
	// ReplaceKeys lets the file's keys replace a stored subscriber's. Without it they must agree.
	ReplaceKeys bool
	// Progress is required. The total is -1 while it is not known.
	Progress func(step string, done, total int)
}

// A Report says what an import did.
type Report struct {
	Format    string `json:"format"`
	DryRun    bool   `json:"dry_run"`
	Added     int    `json:"added"`
	Updated   int    `json:"updated"`
	Unchanged int    `json:"unchanged"`
	Repeated  int    `json:"repeated_rows"`
	SQNsKept  int    `json:"sqns_kept"`
	// LostICCIDs counts the subscribers whose ICCID was damaged, and so was left out.
	LostICCIDs int `json:"damaged_iccids"`
	// PassedOver counts the entries that can never do AKA.
	PassedOver        int      `json:"passed_over"`
	ColumnsUsed       []string `json:"columns_used"`
	ColumnsPassedOver []string `json:"columns_passed_over"`
}

type importer struct {
	ImportOptions
	rows                 []origin // by index in the input
	sqnsKept, lostICCIDs int
}

// An origin is what a subscriber does not tell of its row.
type origin struct {
	line  int32
	given keyfile.Fields
}

// Import stores every subscriber of a key file, or none. One who is already stored keeps
// whatever neither the file nor the options give, and never gets a lower SQN.
func Import(ctx context.Context, store *sqlstore.Store, file io.Reader, options ImportOptions) (Report, error) {
	im := &importer{ImportOptions: options}
	reader := keyfile.NewReader(file, options.Defaults)
	result, err := store.Import(ctx, func(yield func(hss.Subscriber, error) bool) {
		for record, err := range reader.All() {
			s := Subscriber(&record)
			if err == nil {
				err = im.Edit.Apply(&s, record.Given)
			}
			if record.LostICCID {
				im.lostICCIDs++
			}
			im.rows = append(im.rows, origin{int32(record.Line), record.Given})
			im.Progress("Read", len(im.rows), -1)
			if !yield(s, err) {
				return
			}
		}
	}, sqlstore.ImportOptions{
		DryRun:   im.DryRun,
		Progress: func(done, total int) { im.Progress("Processed", done, total) },
		Merge:    im.merge,
	})
	if refusal, ok := errors.AsType[*sqlstore.ImportError](err); ok {
		err = im.place(reader, refusal)
	}
	if err != nil {
		return Report{}, err
	}
	used, passedOver := reader.Columns()
	return Report{
		Format:            reader.Format(),
		DryRun:            im.DryRun,
		Added:             result.Added,
		Updated:           result.Updated,
		Unchanged:         result.Unchanged,
		Repeated:          reader.Repeats(),
		SQNsKept:          im.sqnsKept,
		LostICCIDs:        im.lostICCIDs,
		PassedOver:        reader.PassedOver(),
		ColumnsUsed:       used,
		ColumnsPassedOver: passedOver,
	}, nil
}

// place finds the line of a subscriber whom the store refused, and the column if it can.
func (im *importer) place(reader *keyfile.Reader, refusal *sqlstore.ImportError) error {
	line := int(im.rows[refusal.Index].line)
	if other, ok := errors.AsType[otherKeysError](refusal); ok {
		return reader.Refuse(line, other.field, refusal)
	}
	if errors.Is(refusal, sqlstore.ErrExists) {
		return reader.Refuse(line, keyfile.IMPI, refusal)
	}
	return &keyfile.Error{Line: line, Err: refusal}
}

// An otherKeysError says in what the keys of a row differ from the stored ones.
type otherKeysError struct {
	field keyfile.Field
	name  string
}

func (e otherKeysError) Error() string {
	return "the database has another " + e.name + " for this subscriber; if the file is right, add --replace-keys"
}

func compareKeys(was, is aka.Params) error {
	switch {
	case was.Algorithm != is.Algorithm:
		return otherKeysError{keyfile.Algorithm, "algorithm"}
	case subtle.ConstantTimeCompare(was.K, is.K) != 1:
		return otherKeysError{keyfile.K, "K"}
	case subtle.ConstantTimeCompare(was.OPc, is.OPc) != 1:
		return otherKeysError{keyfile.OPc, "OPc"}
	}
	return nil
}

func (im *importer) merge(index int, stored *hss.Subscriber, given hss.Subscriber) (err error) {
	inFile := im.rows[index].given
	was := stored.Keys.Params()
	is := given.Keys.Params()
	if err := compareKeys(was, is); err != nil && !im.ReplaceKeys {
		return err
	}
	if was.Algorithm == is.Algorithm {
		if !inFile.Has(keyfile.RESLength) && im.Defaults.RESLength == 0 {
			is.RESLength = was.RESLength
		}
		if !inFile.Has(keyfile.Iterations) && im.Defaults.Iterations == 0 {
			is.Iterations = was.Iterations
		}
	}
	stored.Keys, err = aka.NewKeys(is)
	if err != nil {
		return err
	}
	sqn := stored.SQN
	copyFields(stored, &given, inFile)
	err = im.Edit.Apply(stored, inFile)
	if stored.SQN < sqn {
		im.sqnsKept++ // the store keeps the higher one
	}
	return err
}
