package card

import (
	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// gsmChannel marks an answer that only a GET RESPONSE of class A0 may fetch.
const gsmChannel = 0xFF

// gsmCommand is the behaviour of an instruction in class A0. It works on channel 0, through
// the same checks as class 00, and gives that class's status words for toGSMStatus to translate.
type gsmCommand struct {
	handle handler
	// dataLength is the only right P3, or anyLength.
	dataLength int
	// noParameters is set where P1 and P2 must be 00.
	noParameters bool
}

const anyLength = -1

// gsmCommands has every command but GET RESPONSE.
var gsmCommands = map[byte]gsmCommand{
	uicc.InsSelect:         {(*Card).gsmSelect, 2, true},
	uicc.InsStatus:         {(*Card).gsmStatus, anyLength, true},
	uicc.InsReadBinary:     {withoutSFIInP1((*Card).readBinary, reading), anyLength, false},
	uicc.InsUpdateBinary:   {withoutSFIInP1((*Card).updateBinary, updating), anyLength, false},
	uicc.InsReadRecord:     {withoutSFIInP2((*Card).readRecord), anyLength, false},
	uicc.InsUpdateRecord:   {withoutSFIInP2((*Card).gsmUpdateRecord), anyLength, false},
	uicc.InsSearchRecord:   {(*Card).gsmSeek, anyLength, false},
	uicc.InsIncrease:       {(*Card).increase, 3, true},
	uicc.InsVerifyPIN:      {onCHV((*Card).verifyPIN), uicc.PINLength, false},
	uicc.InsChangePIN:      {onCHV((*Card).changePIN), 2 * uicc.PINLength, false},
	uicc.InsDisablePIN:     {onCHV((*Card).gsmSwitchCHV), uicc.PINLength, false},
	uicc.InsEnablePIN:      {onCHV((*Card).gsmSwitchCHV), uicc.PINLength, false},
	uicc.InsUnblockPIN:     {onCHV((*Card).unblockPIN), 2 * uicc.PINLength, false},
	uicc.InsDeactivateFile: {(*Card).deactivateFile, 0, true},
	uicc.InsActivateFile:   {(*Card).activateFile, 0, true},
	uicc.InsAuthenticate:   {(*Card).runGSMAlgorithm, 16, true},
	uicc.InsSleep:          {(*Card).noteTerminal, 0, true},
}

// transmitGSM is transmit for class A0.
func (c *Card) transmitGSM(command []byte) ([]byte, apdu.Status) {
	cmd, status := parseGSMCommand(command)
	if status == apdu.StatusOK && cmd.INS == uicc.InsGetResponse {
		return c.gsmGetResponse(cmd)
	}
	c.pending = nil
	if status != apdu.StatusOK {
		return nil, status
	}
	data, status := c.execute(gsmCommands[cmd.INS].handle, &c.basic, cmd)
	if instruction, _ := uicc.LookupGSMInstruction(cmd.INS); !instruction.Sends || len(data) == 0 {
		return data, toGSMStatus(status)
	}
	c.pending = data
	c.pendingChannel = gsmChannel
	return nil, withLength(uicc.GSMStatusMoreData, len(data))
}

func parseGSMCommand(command []byte) (apdu.Command, apdu.Status) {
	if len(command) < 4 {
		return apdu.Command{}, apdu.StatusWrongLength
	}
	instruction, known := uicc.LookupGSMInstruction(command[1])
	row, hasRow := gsmCommands[command[1]]
	cmd, err := apdu.Parse(command)
	switch {
	case !known:
		return cmd, apdu.StatusUnknownInstruction
	case row.noParameters && (command[2] != 0 || command[3] != 0):
		return cmd, apdu.StatusWrongParameters
	case hasRow && row.dataLength != anyLength && len(cmd.Data) != row.dataLength:
		return cmd, withLength(apdu.StatusWrongLength, row.dataLength)
	case err != nil, len(cmd.Data) >= maxTransfer, len(cmd.Data) > 0 && !instruction.Sends:
		return cmd, apdu.StatusWrongLength
	}
	if cmd.Le == 0 {
		cmd.Le = maxTransfer
	}
	return cmd, apdu.StatusOK
}

// gsmGetResponse gives the first bytes of the answer to the command before it, or after a reset of the MF's header.
func (c *Card) gsmGetResponse(cmd apdu.Command) ([]byte, apdu.Status) {
	if !c.used {
		c.pending = c.gsmHeader(c.layout.mf())
		c.pendingChannel = gsmChannel
	}
	switch {
	case cmd.P1 != 0 || cmd.P2 != 0:
		return nil, apdu.StatusWrongParameters
	case len(c.pending) == 0 || c.pendingChannel != gsmChannel:
		c.pending = nil
		return nil, apdu.StatusTechnicalProblem
	}
	n, status := upTo(cmd.Le, len(c.pending))
	if status != apdu.StatusOK {
		return nil, toGSMStatus(status)
	}
	data := c.pending[:n]
	c.pending = nil
	return data, apdu.StatusOK
}

var gsmStatuses = map[apdu.Status]apdu.Status{
	apdu.StatusNoCurrentEF:          uicc.GSMStatusNoCurrentEF,
	apdu.StatusWrongParameters:      uicc.GSMStatusOutOfRange,
	apdu.StatusRecordNotFound:       uicc.GSMStatusOutOfRange,
	apdu.StatusFileNotFound:         uicc.GSMStatusNotFound,
	apdu.StatusWrongFileStructure:   uicc.GSMStatusWrongStructure,
	apdu.StatusReferenceNotFound:    uicc.GSMStatusNoSuchCHV,
	apdu.StatusSecurityNotSatisfied: uicc.GSMStatusDenied,
	apdu.StatusDataInvalidated:      uicc.GSMStatusInvalidated,
	apdu.StatusPINBlocked:           uicc.GSMStatusBlocked,
	statusTriesLeft:                 uicc.GSMStatusBlocked, // the last try
	apdu.StatusMemoryProblem:        uicc.GSMStatusMemoryProblem,
	apdu.StatusIncorrectP1P2:        apdu.StatusWrongParameters,
	apdu.StatusWrongData:            apdu.StatusTechnicalProblem,
}

// toGSMStatus translates a status word of class 00. Those that both classes share, and class A0's own, stay.
func toGSMStatus(status apdu.Status) apdu.Status {
	if translated, ok := gsmStatuses[status]; ok {
		return translated
	}
	switch status & 0xFF00 {
	case statusWrongLe:
		return apdu.StatusWrongLength | status&0xFF
	case statusTriesLeft & 0xFF00:
		return uicc.GSMStatusDenied
	}
	return status
}
