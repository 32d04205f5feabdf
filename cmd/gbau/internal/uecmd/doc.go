// Package uecmd is "gbau ue" for one UE: bootstrap, derive, get and enrol.
// diagnose*.go find the cause of a failure, and advice.go lists the likely ones where they find none.
package uecmd
