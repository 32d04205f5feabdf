// Package keyfile reads subscribers' keys from the files in which card vendors and other programs
// keep them, and writes gbau's own. It tells the kinds of file apart by their content.
//
// kinds.go lists the kinds, each of which has a file with its detector and its reader. A reader
// reduces its file to rows of named cells (field.go), from which record.go reads the values.
package keyfile
