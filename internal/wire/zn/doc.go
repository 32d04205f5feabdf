// Package zn is the interface on which a NAF gets keys and settings from a BSF
// (TS 29.109). zn.go has the two ends and the errors, codec.go the AVPs of
// the request and the answer, and version1.go those of v1.0.0.
package zn
