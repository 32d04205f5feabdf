package uicc

// IsVendorSecret reports whether programmable cards keep keys, PINs or sequence numbers
// under that identifier: in an EF, or in the files of a directory.
func IsVendorSecret(fid FID) bool {
	switch fid &^ 0x000F {
	case 0xAF20, 0xAF30: // the sysmoISIM
		return true
	case 0x00F0: // the sysmoUSIM
		return true
	case 0xFF00: // Fairwaves
		return true
	}
	return fid == 0x000C || IsVendorDirectory(fid) // the MagicSIM
}

// IsVendorDirectory reports the directories among those: the sysmoISIM's, the sysmoUSIM's and the MagicSIM's.
func IsVendorDirectory(fid FID) bool { return fid == 0xA515 || fid == 0x7FCC || fid == 0x7F4D }
