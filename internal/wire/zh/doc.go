// Package zh is the interface on which a BSF gets vectors and settings from an
// HSS (TS 29.109). zh.go has the two ends and the errors, and codec.go the AVPs
// of the request and the answer.
package zh
