package conform

import (
	"encoding/binary"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// lifetimeLayouts are the ways to write a time as text, and whether each has a zone.
var lifetimeLayouts = []struct {
	layout string
	zoned  bool
}{
	{time.RFC3339, true},
	{"2006-01-02T15:04:05Z0700", true},
	{"20060102T150405Z0700", true},
	{"20060102150405Z0700", true},
	{http.TimeFormat, true},
	{"2006-01-02T15:04:05", false},
	{time.DateTime, false},
	{"20060102150405", false},
}

// readLifetime reads the lifetime in EF_GBABP, as text or as seconds since 1970. A time without a zone is taken as UTC.
func readLifetime(field []byte) (t time.Time, zoned, ok bool) {
	text := strings.TrimRight(string(field), "\x00 ")
	for _, l := range lifetimeLayouts {
		if t, err := time.Parse(l.layout, text); err == nil {
			return t, l.zoned, true
		}
	}
	seconds, err := strconv.ParseInt(text, 10, 64)
	if err != nil && len(field) == 4 {
		seconds = int64(binary.BigEndian.Uint32(field))
	}
	const year2001, year2036 = 1e9, 2.085e9 // other numbers count from elsewhere
	return time.Unix(seconds, 0), true, year2001 < seconds && seconds < year2036
}

// parseLifetime reads the BSF's text. A time without a zone gets the benefit of the latest one.
func parseLifetime(s string) (time.Time, bool) {
	if t, err := time.Parse(time.RFC3339, s); err == nil {
		return t, true
	}
	if t, err := http.ParseTime(s); err == nil {
		return t, true
	}
	t, err := time.Parse(time.RFC3339, s+"-12:00")
	return t, err == nil
}
