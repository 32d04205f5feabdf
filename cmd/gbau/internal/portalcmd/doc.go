// Package portalcmd is an operator's commands for the PKI portal's record: "portal list" and "portal revoke".
package portalcmd
