package keyfile

import (
	"errors"
	"strings"

	"example.com/gbau/internal/file/jsobject"
)

// free5GC is the AuthenticationSubscription of a 5G core: free5GC's, in its present and its older, nested form,
// and OAI's table of that name. Neither encrypts the keys that are named so.
var free5GC = &schema{
	program: "free5GC or OAI 5G",
	marks:   []string{"encPermanentKey", "permanentKey", "AuthenticationSubscription"},
	within:  []string{"AuthenticationSubscription", "permanentKey", "opc", "milenage", "op", "rotations", "constants", "sequenceNumber"},
	columns: map[string]column{
		"ueid":              {field: IMSI},
		"encpermanentkey":   {field: K},
		"permanentkeyvalue": {field: K},
		"encopckey":         {field: OPc},
		"enctopckey":        {field: OPc},
		"opcvalue":          {field: OPc},
		"opvalue":           {field: OP},
		"sqn":               {field: hexSQN},
		"sequencenumber":    {hexSQN, sequenceNumber},
		"algorithmid":       {Algorithm, algorithmID},
	},
}

// sequenceNumber is the SQN itself, or in OAI a string with JSON that holds it.
func sequenceNumber(s string) (string, error) {
	if !strings.HasPrefix(strings.TrimSpace(s), "{") {
		return s, nil
	}
	object, err := jsobject.NewParser(strings.NewReader(strings.ReplaceAll(s, `\"`, `"`))).Value()
	if err != nil {
		return "", errors.New("it must be the SQN in hex, or JSON that holds it as sqn")
	}
	if sqn := object.Member("sqn"); sqn != nil {
		return sqn.String(), nil
	}
	return "", nil
}

// algorithmID drops the name of a cipher, such as 128-EEA0, which free5GC's examples put there.
func algorithmID(s string) (string, error) {
	if strings.HasPrefix(s, "128-") {
		return "", nil
	}
	return s, nil
}
