// Package pysim reads the dumps of a card that pySim-shell writes.
//
//	read.go    limits, and telling the two formats apart
//	export.go  the script of its export command
//	fsdump.go  the JSON of its fsdump command
//	tree.go    from either to the files that a software card can have
//	ef.go      their sizes and content
//	rules.go   their access rules
//	vendor.go  the files in which programmable cards keep their secrets
package pysim
