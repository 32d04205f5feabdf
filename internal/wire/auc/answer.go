package auc

import (
	"errors"
	"slices"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/internal/wire/diameter"
)

// MultimediaAuth is the command that asks for vectors on SWx and Cx.
const MultimediaAuth = 303

// Experimental results of SWx and Cx. As a Result-Code, each number means something else.
const (
	userUnknown         = 5001
	IdentitiesDontMatch = 5002
	roamingNotAllowed   = 5004
	alreadyRegistered   = 5005
	schemeNotSupported  = 5006
	noNon3GPPAccess     = 5450
)

var (
	results = diameter.Results{
		{Err: ErrUnknownUser, Code: userUnknown, Experimental: true},
		{Err: ErrUnknownUser, Code: IdentitiesDontMatch, Experimental: true},
		{Err: ErrRejected, Code: roamingNotAllowed, Experimental: true},
		{Err: ErrRejected, Code: noNon3GPPAccess, Experimental: true},
		{Err: ErrRejected, Code: diameter.AuthenticationRejected},
		{Err: ErrRejected, Code: diameter.AuthorizationRejected},
		{Err: Malformed("it does not offer AKA for this subscriber"), Code: schemeNotSupported, Experimental: true},
		{Err: Malformed("another server has the subscriber, or it cannot read the IMSI"), Code: alreadyRegistered, Experimental: true},
	}
	// Open5GS refuses a wrong AUTS with the code for a wrong scheme.
	resyncResults = slices.Concat(diameter.Results{{Err: ErrWrongAUTS, Code: schemeNotSupported, Experimental: true}}, results)
)

// Refusal makes the failure of a request on SWx or Cx match this package's errors.
func Refusal(err error, resync *Resync) error {
	switch {
	case errors.Is(err, diameter.ErrUnavailable): // a code in it is not about the subscriber
		return err
	case resync != nil:
		return resyncResults.Decode(err)
	}
	return results.Decode(err)
}

// IsExperimental reports whether err is that experimental result.
func IsExperimental(err error, code uint32) bool {
	refusal, ok := errors.AsType[*diameter.Error](err)
	return ok && refusal.Experimental && refusal.Code == code
}

// ReadAnswer returns the first vector of a successful answer to a request for that User-Name.
func ReadAnswer(answer diameter.AVPs, userName, scheme string) (aka.Vector, error) {
	asked, _, _ := strings.Cut(userName, "@")
	named, _, _ := strings.Cut(answer.Text(diameter.UserName), "@")
	if named != "" && named != asked {
		return aka.Vector{}, Malformed("the answer is for %.40q", named)
	}
	if answer.Find(diameter.AuthDataItem) == nil {
		return aka.Vector{}, Malformed("%s is missing", diameter.AuthDataItem.Name)
	}
	return ReadVector(answer.Group(diameter.AuthDataItem), scheme)
}
