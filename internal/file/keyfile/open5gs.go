package keyfile

import (
	"errors"
	"strings"

	"example.com/gbau/internal/file/text"
)

// open5GS keeps a subscriber's keys in the object "security", under the usual names.
var open5GS = &schema{
	marks:  []string{"security", "security.k"},
	within: []string{"security"},
}

var (
	firstDocument = text.Pattern(`(?m)^[ \t]*(\[\s*)?\{\s*["']?[\w$]+["']?\s*:`)
	// partOfDocument finds what is left of a document that has lost its start.
	partOfDocument = text.Pattern(`(?i)^[]}"',]|^(imsi|k|opc?|security)\s*:|"(imsi|ueid|auth_key)"\s*:\s*"[^>]*,`)
)

// isMongoShell knows documents that follow other text: the prompts of mongo or mongosh, a title, a comment.
func isMongoShell(f *file) bool {
	if !strings.Contains(f.head, "{") {
		return false
	}
	at := firstDocument().FindStringIndex(f.head)
	return at != nil && !holdsKey(f.head[:at[0]])
}

func readMongoShell(f *file) error {
	syntax := "JSON"
	if strings.Contains(f.head, "db.") {
		syntax = "MongoDB shell output"
	}
	return newObjects(f, syntax).documents()
}

func holdsKey(line string) bool { return keyInText().MatchString(strings.ReplaceAll(line, " ", "")) }

// skipShellLine passes over a line between documents, unless a subscriber would go with it.
func (o *objects) skipShellLine() error {
	number := o.parser.Line()
	line := o.parser.RestOfLine()
	if holdsKey(line) || partOfDocument().MatchString(line) {
		return &Error{Line: number, Err: errors.New("this is not valid JSON: part of a subscriber stands outside any object")}
	}
	if strings.HasPrefix(strings.ToLower(line), `type "it" for more`) {
		o.more = number
	}
	return nil
}

func (o *objects) end() error {
	if o.more > 0 && o.parser.Err() == nil {
		return &Error{Line: o.more, Err: errors.New("the shell has shown only some of the subscribers; write them all with mongoexport")}
	}
	return o.parser.Err()
}
