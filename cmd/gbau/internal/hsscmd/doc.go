// Package hsscmd is the "gbau hss" commands that keep subscribers, a command to a file.
package hsscmd
