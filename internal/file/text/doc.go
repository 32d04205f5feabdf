// Package text reads text as people save it, and makes foreign text safe to show.
//
//	reader.go  encodings and line ends
//	colour.go  a terminal's colour codes
//	hex.go     hex as people type it
//	safe.go    escaping for terminals
//	pattern.go regular expressions that are compiled on first use
package text
