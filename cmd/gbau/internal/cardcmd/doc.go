// Package cardcmd is "gbau card" and "gbau readers", a command to a file.
package cardcmd
