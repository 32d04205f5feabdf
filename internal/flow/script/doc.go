// Package script reads and runs scripts of APDUs: those of scriptor, with the addition of
// expected status words. script.go reads them, and run.go sends them to a card.
package script
