package keyfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"
)

// jsonFile streams objects from an array, from JSON lines, or from the list in our own export.
type jsonFile struct {
	in      *source
	decoder *json.Decoder
	inList  bool // between [ and ]
	wrapped bool // that list is the value of "subscribers"
}

var (
	jsonMember = regexp.MustCompile(`"\w+"\s*:\s*"`)
	jsonStart  = regexp.MustCompile(`^\s*(\{|\[\s*[\[\]{"\d]|\[\s*$)`)
)

func detectJSON(in *source, head string) (rowReader, error) {
	if !jsonStart.MatchString(head) {
		return nil, errNotMine
	}
	j := &jsonFile{in: in, decoder: json.NewDecoder(in)}
	j.decoder.UseNumber()
	return j, nil
}

func (j *jsonFile) name() string { return "JSON" }

func (j *jsonFile) next(r *row) error {
	err := j.object(r)
	var syntax *json.SyntaxError
	switch {
	case errors.As(err, &syntax):
		// The decoder's own message quotes the character, which may be part of a key.
		return &Error{Line: j.line(), Err: errors.New("this is not valid JSON; look for a missing or extra comma, quote or bracket")}
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF) && (j.inList || j.wrapped):
		return &Error{Line: j.line(), Err: errors.New("the JSON ends early: the file is cut short")}
	}
	return err
}

// line is the line of the token just read, since the source hands over one line at a time.
func (j *jsonFile) line() int { return max(1, j.in.current) }

func (j *jsonFile) object(r *row) error {
	for {
		j.in.startRecord()
		token, err := j.decoder.Token()
		if err != nil {
			return err
		}
		*r = row{line: j.line()}
		switch {
		case token == json.Delim('[') && !j.inList:
			j.inList = true
		case token == json.Delim(']'):
			j.inList = false
			if j.wrapped {
				j.wrapped = false
				if err := j.members(r, 0); err != nil {
					return err
				}
			}
		case token == json.Delim('{'):
			wrapped := j.wrapped
			if err := j.members(r, 0); err != nil || wrapped == j.wrapped {
				return err
			}
		default:
			return &Error{Line: j.line(), Err: errors.New("each subscriber must be a JSON object")}
		}
	}
}

// members reads to the end of an object, or to the start of its list of subscribers.
func (j *jsonFile) members(r *row, depth int) (err error) {
	defer func() {
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
	}()
	for {
		token, err := j.decoder.Token()
		name, ok := token.(string)
		if err != nil || !ok {
			return err
		}
		switch {
		case strings.EqualFold(name, "subscribers") && depth == 0 && !j.inList:
			return j.openList()
		case strings.EqualFold(name, "security") && depth == 0:
			err = j.security(r)
		default:
			err = j.member(r, name)
		}
		if err != nil {
			return err
		}
	}
}

func (j *jsonFile) openList() error {
	token, err := j.decoder.Token()
	if err == nil && token != json.Delim('[') {
		return &Error{Line: j.line(), Name: "subscribers", Err: errors.New("it must be a list")}
	}
	j.inList = true
	j.wrapped = true
	return err
}

// security reads the object in which Open5GS keeps the keys.
func (j *jsonFile) security(r *row) error {
	token, err := j.decoder.Token()
	if err != nil {
		return err
	}
	if token != json.Delim('{') {
		return &Error{Line: j.line(), Name: "security", Err: errors.New("it must be an object")}
	}
	return j.members(r, 1)
}

func (j *jsonFile) member(r *row, name string) error {
	line := j.line()
	var raw json.RawMessage
	if err := j.decoder.Decode(&raw); err != nil {
		return err
	}
	f := fieldNamed(name)
	if f == unused {
		return nil
	}
	c := cell{text: jsonText(raw), name: label(name), line: line}
	if f == version {
		if err := checkVersion(c.text); err != nil {
			return c.refuse(line, err)
		}
	}
	return r.set(f, c)
}

// jsonText is a string's content, a number's digits (also inside MongoDB's {"$numberLong": "1"}),
// or else the JSON itself.
func jsonText(raw json.RawMessage) string {
	var s string
	var wrapper map[string]json.RawMessage
	switch {
	case raw[0] == '"' && !bytes.ContainsRune(raw, '\\'):
		return string(raw[1 : len(raw)-1])
	case raw[0] == '"' && json.Unmarshal(raw, &s) == nil:
		return s
	case raw[0] == '{' && json.Unmarshal(raw, &wrapper) == nil && len(wrapper) == 1:
		for name, value := range wrapper {
			if strings.HasPrefix(name, "$number") && value[0] != '{' {
				return jsonText(value)
			}
		}
	}
	return string(raw)
}
