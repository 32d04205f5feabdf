package uicc

// Instruction bytes.
const (
	InsDeactivateFile     = 0x04
	InsTerminalProfile    = 0x10
	InsFetch              = 0x12
	InsTerminalResponse   = 0x14
	InsVerifyPIN          = 0x20
	InsChangePIN          = 0x24
	InsDisablePIN         = 0x26
	InsEnablePIN          = 0x28
	InsUnblockPIN         = 0x2C
	InsIncrease           = 0x32
	InsActivateFile       = 0x44
	InsManageChannel      = 0x70
	InsGetIdentity        = 0x78
	InsGetChallenge       = 0x84
	InsAuthenticate       = 0x88
	InsAuthenticateOdd    = 0x89 // with BER-TLV data, for contexts that have no row here
	InsSearchRecord       = 0xA2
	InsSelect             = 0xA4
	InsTerminalCapability = 0xAA
	InsReadBinary         = 0xB0
	InsReadRecord         = 0xB2
	InsGetResponse        = 0xC0
	InsEnvelope           = 0xC2
	InsUpdateBinary       = 0xD6
	InsUpdateRecord       = 0xDC
	InsStatus             = 0xF2
	InsSleep              = 0xFA // class A0 only
)

// P1 of SELECT.
const (
	SelectByFID    = 0x00
	SelectChild    = 0x01
	SelectParent   = 0x03
	SelectByAID    = 0x04
	SelectFromMF   = 0x08
	SelectFromHere = 0x09
)

// P2 of SELECT.
const (
	SelectFCP       = 0x04
	SelectNoData    = 0x0C
	SelectTerminate = 0x40
)

// The low three bits of P2 in READ RECORD and UPDATE RECORD.
const (
	RecordNext     = 2
	RecordPrevious = 3
	RecordAbsolute = 4
)

// Instruction describes a command of the card interface.
type Instruction struct {
	Name string
	// Proprietary is set when the class byte is 8X or CX, not 0X or 4X.
	Proprietary bool
	// Sends is set when P3 counts bytes that go to the card. Otherwise it
	// counts those that come back.
	Sends bool
}

var instructions = [256]Instruction{
	InsDeactivateFile:     {Name: "DEACTIVATE FILE", Sends: true},
	InsTerminalProfile:    {Name: "TERMINAL PROFILE", Proprietary: true, Sends: true},
	InsFetch:              {Name: "FETCH", Proprietary: true},
	InsTerminalResponse:   {Name: "TERMINAL RESPONSE", Proprietary: true, Sends: true},
	InsVerifyPIN:          {Name: "VERIFY PIN", Sends: true},
	InsChangePIN:          {Name: "CHANGE PIN", Sends: true},
	InsDisablePIN:         {Name: "DISABLE PIN", Sends: true},
	InsEnablePIN:          {Name: "ENABLE PIN", Sends: true},
	InsUnblockPIN:         {Name: "UNBLOCK PIN", Sends: true},
	InsIncrease:           {Name: "INCREASE", Proprietary: true, Sends: true},
	InsActivateFile:       {Name: "ACTIVATE FILE", Sends: true},
	InsManageChannel:      {Name: "MANAGE CHANNEL"},
	InsGetIdentity:        {Name: "GET IDENTITY", Proprietary: true},
	InsGetChallenge:       {Name: "GET CHALLENGE"},
	InsAuthenticate:       {Name: "AUTHENTICATE", Sends: true},
	InsSearchRecord:       {Name: "SEARCH RECORD", Sends: true},
	InsSelect:             {Name: "SELECT", Sends: true},
	InsTerminalCapability: {Name: "TERMINAL CAPABILITY", Proprietary: true, Sends: true},
	InsReadBinary:         {Name: "READ BINARY"},
	InsReadRecord:         {Name: "READ RECORD"},
	InsGetResponse:        {Name: "GET RESPONSE"},
	InsEnvelope:           {Name: "ENVELOPE", Proprietary: true, Sends: true},
	InsUpdateBinary:       {Name: "UPDATE BINARY", Sends: true},
	InsUpdateRecord:       {Name: "UPDATE RECORD", Sends: true},
	InsStatus:             {Name: "STATUS", Proprietary: true},
}

// LookupInstruction describes ins, if it is one that we know.
func LookupInstruction(ins byte) (Instruction, bool) {
	return instructions[ins], instructions[ins].Name != ""
}

// Channels is the number of logical channels that a class byte can name.
const Channels = 20

// Class is a decoded class byte.
type Class struct {
	Channel         int
	Proprietary     bool
	SecureMessaging bool
}

// ParseClass decodes the class bytes that a UICC knows: 0X, 4X, 6X, 8X, CX and EX.
func ParseClass(cla byte) (c Class, ok bool) {
	c.Proprietary = cla&0x80 != 0
	switch cla & 0x70 {
	case 0x00:
		c.Channel = int(cla & 0x03)
		c.SecureMessaging = cla&0x0C != 0
	case 0x40, 0x60:
		c.Channel = 4 + int(cla&0x0F)
		c.SecureMessaging = cla&0x20 != 0
	default:
		return Class{}, false
	}
	return c, true
}
