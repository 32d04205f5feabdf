package explain

import (
	"fmt"
	"regexp"
	"strings"

	"example.com/gbau/gba"
)

// imsiOf returns the IMSI and MNC length from which an IMPI was built.
func imsiOf(impi string) (imsi gba.IMSI, mncLength int, ok bool) {
	user, _, _ := strings.Cut(impi, "@")
	imsi, err := gba.ParseIMSI(user)
	if err != nil {
		return "", 0, false
	}
	for _, n := range []int{2, 3} {
		if strings.EqualFold(imsi.IMPI(n), impi) {
			return imsi, n, true
		}
	}
	return "", 0, false
}

// otherMNCLength returns the IMPI that the same IMSI gives with the other MNC length, if that differs.
func otherMNCLength(impi string) (guess[string], bool) {
	imsi, n, ok := imsiOf(impi)
	if !ok {
		return guess[string]{}, false
	}
	m := 2 + 3 - n
	other := imsi.IMPI(m)
	text := fmt.Sprintf("The MNC length differs: one end takes %d digits (%s), the other %d (%s).", n, impi, m, other)
	return guess[string]{other, because(MNCLength, text)}, !strings.EqualFold(other, impi)
}

// networkIMPI returns the subscriber's IMPI as far as the user has stated it.
func (q *inquiry) networkIMPI() string {
	if q.IMPI == "" && q.IMSI != "" && q.MNCLength != 0 {
		return q.IMSI.IMPI(q.MNCLength)
	}
	return q.IMPI
}

var homeNetwork = regexp.MustCompile(`(?i)\bmnc\d{3}\.mcc\d{3}\b`)

// identities compares each user name with the subscriber's IMPI and with the network in the BSF's realm.
func (q *inquiry) identities() {
	known := q.networkIMPI()
	usernames := q.Usernames
	if q.IMPI != "" && q.IMSI != "" && q.MNCLength != 0 {
		usernames = append([]string{q.IMSI.IMPI(q.MNCLength)}, usernames...)
	}
	for _, username := range usernames {
		other, ambiguous := otherMNCLength(username)
		switch {
		case known != "" && strings.EqualFold(username, known), gba.IsTMPI(username):
		case ambiguous && strings.EqualFold(other.value, known):
			q.blame(other.causes...)
		case known != "":
			q.note("The user name %.100q is not the subscriber's IMPI, %.100q.", username, known)
		case ambiguous && q.realmIsOf(other.value):
			q.blame(other.causes...)
		case ambiguous && len(q.Attempts) == 0:
			q.suggest(fmt.Sprintf("If the BSF does not know the user, the HSS may hold %s: give its IMPI with --impi.", other.value))
		}
	}
}

func (q *inquiry) realmIsOf(impi string) bool {
	for _, realm := range q.Realms {
		if strings.EqualFold(homeNetwork.FindString(realm), homeNetwork.FindString(impi)) {
			return true
		}
	}
	return false
}

// impis lists the IMPIs that may have gone into a NAF key, the right one first.
func (q *inquiry) impis() []guess[string] {
	right := q.networkIMPI()
	for _, username := range q.Usernames {
		if right == "" && !gba.IsTMPI(username) {
			right = username
		}
	}
	if right == "" && q.IMSI != "" {
		right = q.IMSI.IMPI(2)
	}
	if right == "" {
		return nil
	}
	impis := []guess[string]{{right, nil}}
	if other, ok := otherMNCLength(right); ok {
		impis = append(impis, other)
	}
	return impis
}

// NamedIMSI returns the IMSI in the IMPI or in a user name, if there is one.
func (e *Evidence) NamedIMSI() gba.IMSI {
	for _, name := range append([]string{e.IMPI}, e.Usernames...) {
		user, _, _ := strings.Cut(name, "@")
		if imsi, err := gba.ParseIMSI(user); err == nil {
			return imsi
		}
	}
	return ""
}
