package decode

import (
	"slices"

	"example.com/gbau/internal/sim/uicc"
)

var pinInstructions = []byte{uicc.InsVerifyPIN, uicc.InsChangePIN, uicc.InsDisablePIN, uicc.InsEnablePIN, uicc.InsUnblockPIN}

// keyFIDs are those of files that hold session keys. They stand in for the table
// of files where the directory is not known, or lacks the file.
var keyFIDs = append(secretFIDs(), 0x6F52) // DF_GSM's EF_KcGPRS

func secretFIDs() []uicc.FID {
	var fids []uicc.FID
	for _, f := range uicc.Files {
		if f.Secret {
			fids = append(fids, f.FID)
		}
	}
	return fids
}

// isOnKeyFile is also true of a file that the recording never named, since it may be one.
func (x *Exchange) isOnKeyFile() bool {
	if x.File != nil {
		return x.File.Secret
	}
	return x.FID == 0 || x.inVendorDir || uicc.IsVendorSecret(x.FID) || slices.Contains(keyFIDs, x.FID)
}

// SentField returns the command's data, with its secrets marked.
func (x *Exchange) SentField() Field {
	sendsContent := x.transfersContent() || x.INS == uicc.InsSearchRecord
	if slices.Contains(pinInstructions, x.INS) || sendsContent && x.isOnKeyFile() {
		return partlySecret("command data", x.Sent, 0)
	}
	return Hex("command data", x.Sent)
}

// CommandField returns the command without Le, with its secrets marked.
func (x *Exchange) CommandField() Field {
	start := x.Header()
	switch n := len(x.Sent); {
	case x.Malformed || n == 0:
	case n > 0xFF:
		start = append(start, 0, byte(n>>8), byte(n))
	default:
		start = append(start, byte(n))
	}
	f := Hex("command", start)
	sent := x.SentField()
	if sent.Masked != "" {
		f.Masked = f.Value + sent.Masked
	}
	f.Value += sent.Value
	return f
}

// DataField returns the answer's data, with its secrets marked.
func (x *Exchange) DataField() Field { return partlySecret("response", x.Data, x.publicData()) }

// publicData returns how many of the answer's first bytes hold no key.
func (x *Exchange) publicData() int {
	switch {
	case uicc.IsRunGSMAlgorithm(x.CLA, x.INS) && len(x.Data) == uicc.SRESLength+uicc.KcLength:
		return uicc.SRESLength
	case x.transfersContent() && x.isOnKeyFile(), uicc.IsUnknownAuthenticate(x.INS, x.P2, x.Sent):
		return 0
	case x.INS == uicc.InsGetResponse && !isFileHeader(x.Data): // its command was not recorded
		return 0
	case x.INS == uicc.InsAuthenticate:
		return uicc.AuthKindOf(x.P2, x.Sent).Context().PublicLength(x.Data)
	}
	return len(x.Data)
}

// isFileHeader reports one whole FCP or FCI. The first byte alone could be a key's.
func isFileHeader(data []byte) bool {
	list, err := uicc.ParseTLVs(data)
	return err == nil && len(list) == 1 && (list[0].Tag == 0x62 || list[0].Tag == 0x6F)
}
