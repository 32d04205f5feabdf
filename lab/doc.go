// Package lab runs an HSS, a BSF, a NAF and a PKI portal in one process, and
// fleets of simulated UEs against that or any other network. The servers meet
// over real Diameter and HTTP, as they would on separate machines.
//
// The network is in lab.go, and explain.go names the cause of a wrong login for its log.
// What each UE of a fleet does is in fleet.go, when it
// does so in load.go, and what is counted in report.go.
package lab
