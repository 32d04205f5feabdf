// Package uicc holds the formats that both ends of the card interface share. It does no input or output.
//
//	instructions.go  classes and instructions (TS 102 221)
//	tlv.go, fcp.go   BER-TLV, and the answer to SELECT (TS 102 221)
//	access.go        access rules and PINs (TS 102 221)
//	files*.go        the table of files (TS 31.102, TS 31.103, GSM 11.11)
//	vendor.go        where programmable cards keep their secrets
//	services.go      EF_UST and EF_IST (TS 31.102 4.2.8)
//	identity.go      the content of EF_IMSI, EF_ICCID, EF_DIR and the ISIM's identities
//	gba.go           the content of EF_GBABP and EF_GBANL (TS 31.102 4.2.79, 4.2.83)
//	phone.go         the content of EF_SPN, the lists of networks and dialling numbers
//	suci.go          the SUCI, and the files that it is made from (TS 31.102)
//	gsm.go           class A0: its instructions, headers and status words (GSM 11.11)
//	contexts.go      the table of AUTHENTICATE's contexts (TS 31.102 7.1.2)
//	authenticate.go, authresponse.go
//	                 the command and its answer, coded from that table
//
// Parsers return slices of their input, not copies. Text is returned as the
// card holds it, so escape it before showing it.
package uicc
