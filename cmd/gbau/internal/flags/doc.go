// Package flags holds the groups of flags that several families of commands share, one to a file.
// A group adds its flags to a command, and later opens or loads what they name.
package flags
