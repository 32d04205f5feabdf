// Package servecmd is the commands that serve: "hss serve", "bsf serve", "naf serve" and "lab",
// and "naf key", which is a NAF for one request.
package servecmd
