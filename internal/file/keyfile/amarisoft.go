package keyfile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"example.com/gbau/internal/file/jsobject"
	"example.com/gbau/internal/file/text"
)

var amarisoft = &schema{
	program: "Amarisoft",
	marks:   []string{"sim_algo"},
	prepare: respellAmarisoft,
	columns: map[string]column{
		"sqn":  {field: hexSQN},
		"impi": {IMPI, wholeIMPI},
	},
}

var ueDB = text.Pattern(`(?m)(^|[{,])[\s\x{a0}]*"?ue_db"?[\s\x{a0}]*:[\s\x{a0}]*\[`)

func isAmarisoft(f *file) bool {
	return strings.Contains(f.lowerHead, "ue_db") && ueDB().MatchString(f.lowerHead)
}

// readAmarisoft reads the list ue_db, alone or within the configuration of an MME.
func readAmarisoft(f *file) error {
	o := newObjects(f, "ue_db")
	for o.parser.Seek("ue_db") {
		err := o.parser.Items(func() error {
			ue, err := o.object()
			if err != nil {
				return err
			}
			return o.take(&ue, amarisoft)
		})
		if err != nil {
			return err
		}
	}
	if f.rows == 0 && o.parser.Err() == nil {
		return errors.New("ue_db has no subscriber outside comments")
	}
	return o.parser.Err()
}

// respellAmarisoft writes the numbers of an entry in hex, and refuses what gbau cannot hold.
func respellAmarisoft(ue *jsobject.Value) error {
	for i := range ue.Children {
		v := &ue.Children[i]
		switch name := strings.ToLower(v.Name); name {
		case "amf", "sqn":
			if n, err := strconv.ParseUint(v.Text, 10, 64); err == nil && v.Kind == jsobject.Number {
				v.Text = fmt.Sprintf("%#x", n)
			}
		case "count":
			if v.Text != "1" {
				return &Error{Line: v.Line, Name: name, Err: errors.New("a run of subscribers is not read; write an entry for each")}
			}
		case "r", "c":
			return &Error{Line: v.Line, Name: name, Err: errOtherConstants}
		}
	}
	return nil
}

// wholeIMPI drops an IMPI without its realm, which Amarisoft takes from elsewhere.
func wholeIMPI(impi string) (string, error) {
	if !strings.Contains(impi, "@") {
		return "", nil
	}
	return impi, nil
}
