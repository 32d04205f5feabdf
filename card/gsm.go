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
	uicc.InsSelect:         {handle: (*Card).gsmSelect, dataLength: 2, noParameters: true},
	uicc.InsStatus:         {handle: (*Card).gsmStatus, dataLength: anyLength, noParameters: true},
	uicc.InsReadBinary:     {handle: withoutSFIInP1((*Card).readBinary, reading), dataLength: anyLength},
	uicc.InsUpdateBinary:   {handle: withoutSFIInP1((*Card).updateBinary, updating), dataLength: anyLength},
	uicc.InsReadRecord:     {handle: withoutSFIInP2((*Card).readRecord), dataLength: anyLength},
	uicc.InsUpdateRecord:   {handle: withoutSFIInP2((*Card).gsmUpdateRecord), dataLength: anyLength},
	uicc.InsSearchRecord:   {handle: (*Card).gsmSeek, dataLength: anyLength},
	uicc.InsIncrease:       {handle: (*Card).increase, dataLength: 3, noParameters: true},
	uicc.InsVerifyPIN:      {handle: onCHV((*Card).verifyPIN), dataLength: uicc.PINLength},
	uicc.InsChangePIN:      {handle: onCHV((*Card).changePIN), dataLength: 2 * uicc.PINLength},
	uicc.InsDisablePIN:     {handle: onCHV((*Card).gsmSwitchCHV), dataLength: uicc.PINLength},
	uicc.InsEnablePIN:      {handle: onCHV((*Card).gsmSwitchCHV), dataLength: uicc.PINLength},
	uicc.InsUnblockPIN:     {handle: onCHV((*Card).unblockPIN), dataLength: 2 * uicc.PINLength},
	uicc.InsDeactivateFile: {handle: (*Card).deactivateFile, dataLength: 0, noParameters: true},
	uicc.InsActivateFile:   {handle: (*Card).activateFile, dataLength: 0, noParameters: true},
	uicc.InsAuthenticate:   {handle: (*Card).runGSMAlgorithm, dataLength: 16, noParameters: true},
	uicc.InsSleep:          {handle: (*Card).noteTerminal, dataLength: 0, noParameters: true},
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
