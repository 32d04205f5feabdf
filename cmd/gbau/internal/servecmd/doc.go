// Package servecmd is the commands that serve: "hss serve", "bsf serve", "naf serve" and "lab".
package servecmd
