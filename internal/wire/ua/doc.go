// Package ua holds what both ends of Ua agree on beyond plain Digest.
//
//	ua.go        realms and user names (TS 24.109 5.2.2.1)
//	identity.go  the headers of an authentication proxy (TS 24.109 G.2 to G.4)
//	upstream.go  that proxy's connection to its server, and the paths between them
package ua
