package flags

import "strings"

// PortalDir returns where a lab on that database keeps its portal, unless it is told otherwise.
func PortalDir(database string) string {
	if strings.Contains(database, "://") {
		return "gbau-portal"
	}
	return database + ".portal"
}
