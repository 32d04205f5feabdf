//go:build (linux || darwin || windows) && !nopcsc

package pcsc

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"

	"example.com/gbau/apdu"
)

const (
	scopeSystem = 2
	shareShared = 2
	leaveCard   = 0
	resetCard   = 1

	maxReaderList = 64 << 10
	maxReaderName = 512
)

var protocolBits = map[apdu.Protocol]uintptr{apdu.T0: 1, apdu.T1: 2}

// library holds the addresses of the PC/SC functions.
type library struct {
	establish, release, listReaders, getStatusChange uintptr
	connect, reconnect, disconnect                   uintptr
	begin, end, status, transmit                     uintptr
}

var systemLibrary = sync.OnceValues(func() (*library, error) { return load(libraryName) })

func load(name string) (*library, error) {
	lookup, err := openLibrary(name)
	if err != nil {
		return nil, unavailable(fmt.Sprintf("the PC/SC library cannot be loaded (%v); %s", err, installLibrary))
	}
	var l library
	for symbol, address := range map[string]*uintptr{
		"SCardEstablishContext":             &l.establish,
		"SCardReleaseContext":               &l.release,
		"SCardListReaders" + textSuffix:     &l.listReaders,
		"SCardGetStatusChange" + textSuffix: &l.getStatusChange,
		"SCardConnect" + textSuffix:         &l.connect,
		"SCardReconnect":                    &l.reconnect,
		"SCardDisconnect":                   &l.disconnect,
		"SCardBeginTransaction":             &l.begin,
		"SCardEndTransaction":               &l.end,
		"SCardStatus" + textSuffix:          &l.status,
		"SCardTransmit":                     &l.transmit,
	} {
		*address, err = lookup(symbol)
		if err != nil {
			return nil, unavailable(fmt.Sprintf("%s lacks %s; %s", name, symbol, installLibrary))
		}
	}
	return &l, nil
}

// readerState is SCARD_READERSTATE. macOS packs it, which moves no field but
// changes the stride of an array, so only one is passed at a time.
type readerState struct {
	reader       *char
	userData     uintptr
	currentState dword
	eventState   dword
	atrLength    dword
	atr          [36]byte
}

// ioRequest is SCARD_IO_REQUEST.
type ioRequest struct{ protocol, length dword }

// system is a context of the system's library.
type system struct {
	lib           *library
	context, card handle
	connected     bool
	request       ioRequest
}

func establish() (service, error) {
	lib, err := systemLibrary()
	if err != nil {
		return nil, err
	}
	s := &system{lib: lib, request: ioRequest{length: dword(unsafe.Sizeof(ioRequest{}))}}
	if err := check(purego.SyscallN(lib.establish, scopeSystem, 0, 0, uintptr(unsafe.Pointer(&s.context)))); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *system) readerNames() ([]string, error) {
	list := make([]char, maxReaderList)
	n := dword(len(list))
	err := check(purego.SyscallN(s.lib.listReaders, uintptr(s.context), 0,
		uintptr(unsafe.Pointer(&list[0])), uintptr(unsafe.Pointer(&n))))
	if errors.Is(err, errNoReaders) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var names []string
	start := 0
	for i, c := range list[:min(n, dword(len(list)))] {
		if c == 0 {
			if i > start {
				names = append(names, decodeText(list[start:i]))
			}
			start = i + 1
		}
	}
	return names, nil
}

func (s *system) readerState(name string) (uint32, []byte, error) {
	state := &readerState{reader: &encodeText(name + "\x00")[0]}
	err := check(purego.SyscallN(s.lib.getStatusChange, uintptr(s.context), 0, uintptr(unsafe.Pointer(state)), 1))
	if err != nil {
		return 0, nil, err
	}
	if state.eventState&statePresent == 0 {
		return uint32(state.eventState), nil, nil
	}
	return uint32(state.eventState), state.atr[:min(state.atrLength, dword(len(state.atr)))], nil
}

func (s *system) connect(name string, protocol apdu.Protocol) error {
	return s.connectAs(name, shareShared, protocol)
}

func (s *system) connectAs(name string, share uintptr, protocol apdu.Protocol) error {
	err := check(purego.SyscallN(s.lib.connect, uintptr(s.context), uintptr(unsafe.Pointer(&encodeText(name + "\x00")[0])),
		share, protocolBits[protocol], uintptr(unsafe.Pointer(&s.card)), uintptr(unsafe.Pointer(&s.request.protocol))))
	s.connected = err == nil
	return err
}

func (s *system) reconnect(reset bool, protocol apdu.Protocol) error {
	disposition := uintptr(leaveCard)
	if reset {
		disposition = resetCard
	}
	return check(purego.SyscallN(s.lib.reconnect, uintptr(s.card), shareShared, protocolBits[protocol], disposition,
		uintptr(unsafe.Pointer(&s.request.protocol))))
}

func (s *system) begin() error { return check(purego.SyscallN(s.lib.begin, uintptr(s.card))) }

func (s *system) end() error { return check(purego.SyscallN(s.lib.end, uintptr(s.card), leaveCard)) }

func (s *system) status() error {
	var (
		name            [maxReaderName]char
		atr             [36]byte
		state, protocol dword
	)
	nameLength := dword(len(name))
	atrLength := dword(len(atr))
	return check(purego.SyscallN(s.lib.status, uintptr(s.card), uintptr(unsafe.Pointer(&name[0])), uintptr(unsafe.Pointer(&nameLength)),
		uintptr(unsafe.Pointer(&state)), uintptr(unsafe.Pointer(&protocol)), uintptr(unsafe.Pointer(&atr[0])), uintptr(unsafe.Pointer(&atrLength))))
}

func (s *system) transmit(command, response []byte) (int, error) {
	n := dword(len(response))
	err := check(purego.SyscallN(s.lib.transmit, uintptr(s.card), uintptr(unsafe.Pointer(&s.request)),
		uintptr(unsafe.Pointer(&command[0])), uintptr(len(command)), 0,
		uintptr(unsafe.Pointer(&response[0])), uintptr(unsafe.Pointer(&n))))
	if err == nil && n > dword(len(response)) {
		err = errSmallBuffer
	}
	return int(n), err
}

// release ignores errors: they mean that the card or the service is gone already.
func (s *system) release() {
	if s.connected {
		_, _, _ = purego.SyscallN(s.lib.disconnect, uintptr(s.card), leaveCard)
	}
	_, _, _ = purego.SyscallN(s.lib.release, uintptr(s.context))
}

// check reads the low 32 bits of a result, since LONG differs in size by system.
func check(result, _, _ uintptr) error {
	if code := returnCode(result); code != 0 {
		return code
	}
	return nil
}
