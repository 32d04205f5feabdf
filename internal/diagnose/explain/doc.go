// Package explain says why an authentication failed. It repeats the computation with each mistake that
// people are known to make, and names a mistake only if that reproduces the bytes that were seen.
//
//	values.go, paste.go  evidence from flags, and from pasted headers
//	headers.go           finding the headers in a paste, with wireshark.go for those that were cut
//	keys.go              the ways to misread K, OP and OPc, at one end or at both
//	challenge.go         AUTN, its mask and its SQN (TS 33.220 5.3.2, steps 2 and 4)
//	auts.go              the resynchronisation token (TS 31.102 7.1.1.1)
//	res.go               RES and its forms (TS 33.220 5.3.2, steps 2 and 4)
//	response.go          the Digest response on Ub (TS 24.109 4.2) or in SIP
//	identity.go          the IMPI (TS 23.003 13.3)
//	naf.go               NAF keys (TS 33.220 B.3), and the Digest response on Ua (TS 24.109 5.2.2.1)
//	login.go             the same mistakes, for a judge or a lab that holds RES or Ks
//	cause.go             the causes, and what mends each
//	sheet.go             every value of one authentication, for `gbau vector`
package explain
