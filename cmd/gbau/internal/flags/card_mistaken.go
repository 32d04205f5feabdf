package flags

import (
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"example.com/gbau/apdu/pcsc"
)

var (
	portName     = regexp.MustCompile(`(?i)^(/dev/(tty|cu\.|pts/|serial/|wwan).+|(\\\\\.\\)?COM\d+(@\d+)?)$`)
	readerNumber = regexp.MustCompile(`(?i)^(?:pcsc\W?|reader\W?)?(\d{1,2})$`)
	// readerName fits the index and the slot that end a reader's name.
	readerName = regexp.MustCompile(`^[^/\\']+ (\d\d )?\d{1,2}$`)
)

// meantAs returns the right spelling of a --card that names a reader or a port
// without its prefix. It is empty for anything that may be a card file.
func meantAs(name string) string {
	info, err := os.Stat(name)
	if err == nil && info.Mode()&fs.ModeCharDevice == 0 {
		return ""
	}
	if err == nil || portName.MatchString(name) {
		return "at:" + name
	}
	if number := readerNumber.FindStringSubmatch(name); number != nil {
		return "pcsc:" + number[1]
	}
	readers, _ := pcsc.Readers()
	for i, r := range readers {
		if strings.EqualFold(r.Name, name) {
			return "pcsc:" + strconv.Itoa(i)
		}
	}
	partOfName := func(r pcsc.Reader) bool { return strings.Contains(strings.ToLower(r.Name), strings.ToLower(name)) }
	if readerName.MatchString(name) || slices.ContainsFunc(readers, partOfName) {
		return "'pcsc:" + name + "'"
	}
	return ""
}
