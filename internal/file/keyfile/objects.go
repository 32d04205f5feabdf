package keyfile

import (
	"errors"
	"strings"

	"example.com/gbau/internal/file/jsobject"
	"example.com/gbau/internal/file/text"
)

var jsonStart = text.Pattern(`^\s*(\{|\[\s*[\[\]{"\d]|\[\s*$)`)

func isJSON(f *file) bool { return jsonStart().MatchString(f.head) }

// readJSON reads objects that stand alone, one after another, in an array, or in a collection.
func readJSON(f *file) error {
	return newObjects(f, "JSON").documents()
}

// objects turns each subscriber's object into a row.
type objects struct {
	*output
	parser *jsobject.Parser
	syntax string
	row    row
	known  map[schemaPath]member
	// more is the line on which a shell offered more documents, if none have followed.
	more int
}

type schemaPath struct {
	schema *schema
	path   string
}

// A member is what was worked out for a name, which comes again in every object.
type member struct {
	column
	label string
}

func newObjects(f *file, syntax string) *objects {
	f.format = syntax
	return &objects{output: f.output, parser: jsobject.NewParser(f.text()), syntax: syntax, known: map[schemaPath]member{}}
}

func (o *objects) documents() error {
	for {
		o.parser.StartRecord()
		var err error
		switch o.parser.Peek() {
		case jsobject.End:
			return o.end()
		case '[':
			o.more = 0
			err = o.parser.Items(o.subscriber)
		case '{':
			o.more = 0
			err = o.document()
		default:
			err = o.skipShellLine()
		}
		if err != nil {
			return err
		}
	}
}

// document reads an object that is one subscriber, or that holds a collection of them.
func (o *objects) document() error {
	own := jsobject.Value{Kind: jsobject.Object, Line: o.parser.Line()}
	isCollection := false
	err := o.parser.Members(func(name string) error {
		switch {
		case strings.EqualFold(name, "subscribers"):
			isCollection = true
			return o.collection()
		case isMagmaID(name):
			isCollection = true
			return o.keyedSubscriber(name)
		}
		value, err := o.parser.Value()
		if err != nil {
			return err
		}
		value.Name = name
		own.Children = append(own.Children, value)
		return o.checkHeading(&value)
	})
	if err != nil || isCollection {
		return err
	}
	return o.take(&own, schemaOfObject(&own))
}

// checkHeading judges a member that may speak for a whole collection.
func (o *objects) checkHeading(v *jsobject.Value) error {
	m := o.lookUp(general, v.Name)
	var err error
	switch m.field {
	case version:
		err = checkVersion(v.String())
	case transportKey, encrypted:
		err = checkInTheClear(m.field, unwrap(v.String()))
	}
	if err != nil {
		return &Error{Line: v.Line, Name: m.label, Err: err}
	}
	return nil
}

func (o *objects) collection() error {
	switch o.parser.Peek() {
	case '{':
		return o.parser.Members(o.keyedSubscriber)
	case '[', jsobject.End:
		return o.parser.Items(o.subscriber)
	}
	return &Error{Line: o.parser.Line(), Name: "subscribers", Err: errors.New("it must be a list")}
}

// object reads the next subscriber's object.
func (o *objects) object() (jsobject.Value, error) {
	o.parser.StartRecord()
	v, err := o.parser.Value()
	if err == nil && v.Kind != jsobject.Object {
		err = &Error{Line: v.Line, Err: errors.New("each subscriber must be a JSON object")}
	}
	return v, err
}

func (o *objects) subscriber() error {
	v, err := o.object()
	if err != nil {
		return err
	}
	return o.take(&v, schemaOfObject(&v))
}

// keyedSubscriber reads a subscriber whose name in a collection may be its IMSI.
func (o *objects) keyedSubscriber(name string) error {
	v, err := o.object()
	if err != nil {
		return err
	}
	if isMagmaID(name) {
		v.Children = append(v.Children, jsobject.Value{Kind: jsobject.String, Line: v.Line, Name: "IMSI", Text: name})
	}
	return o.take(&v, schemaOfObject(&v))
}

func schemaOfObject(v *jsobject.Value) *schema {
	names := make([]string, len(v.Children))
	for i := range v.Children {
		names[i] = v.Children[i].Name
	}
	return schemaOf(names)
}

func (o *objects) take(v *jsobject.Value, s *schema) error {
	if o.rows == 0 {
		o.format = s.format(o.syntax)
	}
	if s.prepare != nil {
		if err := s.prepare(v); err != nil {
			return err
		}
	}
	o.row = row{line: v.Line}
	if err := o.fill(v, s, ""); err != nil {
		return err
	}
	return o.emit(&o.row)
}

func (o *objects) fill(object *jsobject.Value, s *schema, prefix string) error {
	for i := range object.Children {
		v := &object.Children[i]
		path := prefix + v.Name
		if v.Kind == jsobject.Object && containsFold(s.within, v.Name) {
			if err := o.fill(v, s, path+"."); err != nil {
				return err
			}
			continue
		}
		m := o.lookUp(s, path)
		o.columns.note(path, m.field)
		if m.ignored() && v.Kind != jsobject.String {
			continue
		}
		if err := m.put(&o.row, cell{text: v.String(), name: m.label, line: v.Line}); err != nil {
			return err
		}
	}
	return nil
}

func (o *objects) lookUp(s *schema, path string) member {
	key := schemaPath{s, path}
	m, ok := o.known[key]
	if !ok {
		m = member{s.column(path), label(path)}
		if len(o.known) < maxNames {
			o.known[key] = m
		}
	}
	return m
}
