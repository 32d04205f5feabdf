// Package cli is what every command shares: running a command line, text and JSON output,
// exit statuses, progress, and the commands about gbau itself (version, completion, man).
package cli
