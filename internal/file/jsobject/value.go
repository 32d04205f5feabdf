// Package jsobject reads JSON, and the looser notation of JavaScript in which MongoDB's shells print and
// Amarisoft's programs are configured: bare names, single quotes, comments, trailing commas, hex numbers,
// and calls such as Long('96'). It streams, keeps each value's line, and never quotes the input in an error.
package jsobject

import (
	"encoding/json"
	"strings"
)

// Kind is the type of a value.
type Kind uint8

// The kinds of value.
const (
	Null Kind = iota
	Bool
	Number
	String
	List
	Object
)

// A Value is one value as the file spells it. A call with one argument, such as ObjectId("…"), is that argument.
type Value struct {
	Kind     Kind
	Line     int
	Name     string  // if it is a member of an object
	Text     string  // a string's content, a number's digits, "true" or "false"
	Children []Value // of a list or an object
}

// Member returns the first member of that name in any letter case, or nil.
func (v *Value) Member(name string) *Value {
	for i := range v.Children {
		if strings.EqualFold(v.Children[i].Name, name) {
			return &v.Children[i]
		}
	}
	return nil
}

// String returns a scalar's text, the digits inside MongoDB's {"$numberLong": "1"}, or else JSON.
func (v *Value) String() string {
	switch {
	case v.Kind == Object && len(v.Children) == 1 && strings.HasPrefix(v.Children[0].Name, "$number"):
		return v.Children[0].String()
	case v.Kind == Object || v.Kind == List:
		return string(v.appendJSON(nil))
	}
	return v.Text
}

func (v *Value) appendJSON(b []byte) []byte {
	switch v.Kind {
	case Null:
		return append(b, "null"...)
	case String:
		return appendString(b, v.Text)
	case List:
		return append(v.appendChildren(append(b, '[')), ']')
	case Object:
		return append(v.appendChildren(append(b, '{')), '}')
	}
	return append(b, v.Text...)
}

func (v *Value) appendChildren(b []byte) []byte {
	for i := range v.Children {
		if i > 0 {
			b = append(b, ',')
		}
		if v.Kind == Object {
			b = append(appendString(b, v.Children[i].Name), ':')
		}
		b = v.Children[i].appendJSON(b)
	}
	return b
}

func appendString(b []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // a string always can be
	return append(b, quoted...)
}
