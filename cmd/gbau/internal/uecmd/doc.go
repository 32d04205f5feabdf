// Package uecmd is "gbau ue" for one UE: bootstrap, derive, get and enrol. advice.go explains their failures.
package uecmd
