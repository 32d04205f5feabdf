// Package loadcmd is "gbau ue load", which runs a fleet of UEs.
package loadcmd
