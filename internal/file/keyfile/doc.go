// Package keyfile reads subscribers' keys from the files in which card vendors and other programs
// keep them, and writes gbau's own. It tells the kinds of file apart by their content, and refuses
// a file that it does not know.
//
// kinds.go lists the kinds. Each has a file, named for its program, with its detector and its reader.
// A reader reduces its file to rows of named cells, from which the values are then read:
//
//	table.go, layout.go  rows of cells, and finding their header
//	objects.go, sql.go   JSON-like objects; SQL's tables
//	field.go, schema.go  what a column's name means, in general and in one program
//	row.go, columns.go   a row and its places; which columns were used
//	record.go, keys.go   a row's values, with cells.go for their spellings
//	repeats.go, find.go  one IMSI on two rows; looking a subscriber up
//	keyless.go           the same tables without keys, as a BSF reads them
//	export.go            our own CSV and JSON
package keyfile
