package ub

import "strings"

// WithScheme completes a server's address as a user gave it: a bare HOST or HOST:PORT means plain HTTP.
func WithScheme(address string) string {
	if strings.Contains(address, "://") {
		return address
	}
	return "http://" + address
}
