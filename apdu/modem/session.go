package modem

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"example.com/gbau/apdu"
)

// A session is a logical channel that the modem has opened to one application.
type session struct {
	card *Card
	aid  []byte
	// handle is the modem's name for it, which is not always a decimal number.
	handle string
}

// Transmit leaves the class byte alone, since the modem puts the channel in (TS 27.007 8.45).
func (s *session) Transmit(command []byte) ([]byte, error) {
	return s.card.transmit("+CGLA", s.handle+",", command)
}

// sessions is the route through AT+CCHO and AT+CGLA. Modems may refuse SELECT by
// AID inside a session, so that command turns to the application's own session.
type sessions struct {
	card      *Card
	directory directory
	opened    []*session
	// current is the AID of the application that the caller has selected.
	current []byte
}

func (*sessions) String() string { return "a session by AT+CCHO and AT+CGLA" }

func (s *sessions) open() error {
	first, err := s.openFirst()
	if err != nil {
		return err
	}
	s.current = first.aid
	// AT+CCHO does not prove AT+CGLA.
	if _, err := askStatus(first, 0); err != nil {
		if _, err := selectFile(first, selectByFID, fidApplication); err != nil {
			return fmt.Errorf("selecting 7FFF: %w", err)
		}
	}
	if len(s.directory) > 0 {
		return nil
	}
	s.directory = readDirectory(first)
	_, err = s.selectApplication(apdu.Command{INS: insSelect, P1: selectByAID, P2: returnNoData, Data: first.aid})
	return err
}

// openFirst opens the USIM, or the ISIM of a card that has no USIM.
func (s *sessions) openFirst() (*session, error) {
	first, err := s.openSession(usimAID)
	if !refused(err) {
		return first, err
	}
	// The card may want the whole AID. AT+CUAD would give it, but restarts some modems.
	s.directory = s.card.directoryWithoutSession()
	candidates := s.directory.matching(usimAID)
	if len(candidates) == 0 {
		candidates = append(s.directory.matching(isimAID), isimAID)
	}
	for _, aid := range candidates {
		first, err = s.openSession(aid)
		if !refused(err) {
			break
		}
	}
	return first, err
}

func (c *Card) directoryWithoutSession() directory {
	file := restricted{card: c, fid: fidDIR}
	fcp, _ := file.fcp()
	if listed := readRecords(file, fcp); len(listed) > 0 {
		return listed
	}
	channel := &basic{card: c}
	if channel.open() != nil {
		return nil
	}
	defer func() { _ = channel.close() }()
	return readDirectory(channel)
}

func (s *sessions) openSession(aid []byte) (*session, error) {
	handle, err := s.card.run("+CCHO", fmt.Sprintf(`"%X"`, aid))
	if err != nil {
		return nil, err
	}
	opened := &session{card: s.card, aid: slices.Clone(aid), handle: handle}
	s.opened = append(s.opened, opened)
	return opened, nil
}

// whole completes the start of an AID, if EF_DIR has just one that fits.
func (s *sessions) whole(aid []byte) []byte {
	if fitting := s.directory.matching(aid); len(fitting) == 1 {
		return fitting[0]
	}
	return aid
}

// sessionOf returns an application's session, opening it if need be. The others stay open while
// the card has channels, since closing one may terminate its application, which deletes Ks.
func (s *sessions) sessionOf(aid []byte) (found *session, fresh bool, err error) {
	aid = s.whole(aid)
	for _, open := range s.opened {
		if bytes.Equal(s.whole(open.aid), aid) {
			return open, false, nil
		}
	}
	found, err = s.openSession(aid)
	mayExist := len(s.directory) == 0 || len(s.directory.matching(aid)) > 0
	if refused(err) && mayExist && len(s.opened) > 0 && s.close() == nil {
		found, err = s.openSession(aid)
	}
	return found, true, err
}

func (s *sessions) Transmit(command []byte) ([]byte, error) {
	if channelOf(command) != 0 || command[1] == insManageChannel {
		return nil, s.card.unsupported("it manages the logical channels itself, so use the class bytes of the basic channel")
	}
	if command[1] == insSelect && command[2] == selectByAID {
		c, err := apdu.Parse(command)
		if err != nil || len(c.Data) == 0 || c.P2&^returnNoData != 0 {
			return nil, s.card.unsupported("AT+CCHO can only select the first application that fits an AID")
		}
		return s.selectApplication(c)
	}
	current, _, err := s.sessionOf(s.current)
	if err != nil {
		return nil, err
	}
	return current.Transmit(command)
}

// selectApplication answers SELECT by AID. AT+CCHO gives neither an FCP nor a status word.
// So the answer is that to SELECT 7FFF, or 6A82 if the modem refuses an AID that is not in EF_DIR.
func (s *sessions) selectApplication(c apdu.Command) ([]byte, error) {
	target, fresh, err := s.sessionOf(c.Data)
	if refused(err) && len(s.directory.matching(c.Data)) == 0 {
		return responseOf(apdu.StatusFileNotFound), nil
	}
	if err != nil {
		return nil, err
	}
	s.current = target.aid
	response, err := target.Transmit(apdu.Command{INS: insSelect, P2: c.P2, Data: fidApplication, Le: c.Le}.Bytes())
	switch {
	case err != nil && !refused(err):
		return nil, err
	case err == nil && (selected(response) || statusOf(response) == apdu.StatusWrongLength):
		return response, nil
	case fresh:
		return responseOf(apdu.StatusOK), nil
	}
	// Without 7FFF, only a new session leads back to the application.
	if err := s.closeSession(target); err != nil {
		return nil, err
	}
	return s.selectApplication(c)
}

func (s *sessions) closeSession(open *session) error {
	if _, err := s.card.run("+CCHC", open.handle); err != nil {
		return s.card.unsupported("session %.40q may stay open until the modem restarts: %s", open.handle, reason(err))
	}
	s.opened = slices.DeleteFunc(s.opened, func(other *session) bool { return other == open })
	return nil
}

func (s *sessions) close() error {
	var err error
	for _, open := range slices.Clone(s.opened) {
		err = errors.Join(err, s.closeSession(open))
	}
	return err
}
