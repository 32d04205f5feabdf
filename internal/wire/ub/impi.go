package ub

import "strings"

// FoldIMPI returns an IMPI with its domain in lower case.
func FoldIMPI(impi string) string {
	_, domain, _ := strings.Cut(impi, "@")
	if lower := strings.ToLower(domain); lower != domain {
		return strings.TrimSuffix(impi, domain) + lower
	}
	return impi
}
