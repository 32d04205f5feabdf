// Package democmd is "gbau demo": one whole run of a card against a lab on loopback.
package democmd
