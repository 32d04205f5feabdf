package testenv

// Firmware says how an imitation modem departs from one that has AT+CSIM, unfiltered, and nothing else.
type Firmware struct {
	NoCSIM bool
	// ReservesBasic passes only STATUS, MANAGE CHANNEL and VERIFY on the basic channel.
	ReservesBasic bool
	// NoChannels refuses MANAGE CHANNEL. DeadChannels passes it, and nothing on the new channel.
	NoChannels, DeadChannels bool
	// NeedsLe01 makes a channel dead unless MANAGE CHANNEL asked for exactly one byte.
	NeedsLe01 bool

	// Handle is the format of the answer to AT+CCHO, given the channel plus HandleBase.
	// Without it there are no sessions.
	Handle     string
	HandleBase int
	NoCCHC     bool
	// NoMF refuses to leave a session's application.
	NoMF bool

	CRSM bool
	// Fetches answers with data and 9000 where the card says 61xx.
	Fetches bool
	// Numeric gives results as under ATV0.
	Numeric bool

	// Meddle returns a command, in hex, that the modem sends on the basic channel
	// just before it passes on the given one, or nothing.
	Meddle func(command []byte) string
}

// The words by which a route is known.
const (
	LogicalRoute = "logical channel"
	SessionRoute = "session"
	BasicRoute   = "basic channel"
)

// Modems imitate what manuals and users report of real ones. Route is the best that each allows.
var Modems = []struct {
	Name, Route string
	Firmware
}{
	{"nRF91", LogicalRoute, Firmware{ReservesBasic: true}},
	{"EC20", LogicalRoute, Firmware{NeedsLe01: true}},
	{"DW5821e", LogicalRoute, Firmware{Fetches: true}},
	{"EG25", SessionRoute, Firmware{DeadChannels: true, Handle: "+CCHO: %d"}},
	{"MC7455", SessionRoute, Firmware{NoChannels: true, Handle: "+CCHO: %016x", HandleBase: 0x385a7ce}},
	{"EM9191", SessionRoute, Firmware{NoCSIM: true, Handle: "+CCHO: %d", NoCCHC: true}},
	{"FM350-GL", SessionRoute, Firmware{NoCSIM: true, Handle: "%d", HandleBase: 3}},
	{"LE910", SessionRoute, Firmware{NoChannels: true, Handle: "+CCHO: %d", HandleBase: 256, Fetches: true, CRSM: true}},
	{"IK41", BasicRoute, Firmware{DeadChannels: true}},
	{"MS2372h", BasicRoute, Firmware{NoChannels: true, CRSM: true}},
}
