package cli

import (
	"errors"
	"io/fs"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const hidden = "xxxxx"

var (
	// urlPassword also finds the password of a URL with a slash or colon too few, or without a scheme.
	urlPassword = regexp.MustCompile(`^(?:(\w[\w+]*):?/+[^:/@\[]*:(.+)|([^:/@\[\s]*):([^/\s].*))@`)
	// portAndPath is what follows the host of a URL that has an identity in its path, as XCAP's do.
	portAndPath     = regexp.MustCompile(`^\d+[/?]`)
	identitySchemes = []string{"sip", "sips", "tel", "mailto"}
	hexKey          = regexp.MustCompile(`[[:xdigit:]]{32,}`)
)

// withoutSecrets returns err's text without the secrets of the command line.
// Libraries quote their input, and a secret may have been typed in the wrong place.
func withoutSecrets(err error, args []string, isUsage bool) string {
	message := err.Error()
	for _, arg := range args {
		value := arg
		if name, rest, found := strings.Cut(arg, "="); found && strings.HasPrefix(name, "-") {
			value = rest
			if isUsage {
				message = strings.ReplaceAll(message, arg, name+"="+hidden)
			}
		}
		if password := passwordIn(value); password != "" {
			quoted := strconv.Quote(password)
			message = strings.ReplaceAll(message, ":"+password+"@", ":"+hidden+"@")
			message = strings.ReplaceAll(message, ":"+quoted[1:len(quoted)-1]+"@", ":"+hidden+"@")
		}
		// Elsewhere a command has understood the value, and may well name a RAND.
		key := hexKey.FindString(value)
		if key != "" && (isUsage || key == value && errors.Is(err, fs.ErrNotExist)) {
			message = strings.ReplaceAll(message, key, hidden)
		}
	}
	return message
}

func passwordIn(value string) string {
	m := urlPassword.FindStringSubmatch(value)
	if m == nil {
		return ""
	}
	scheme := strings.ToLower(m[1])
	afterScheme := m[2]
	user := strings.ToLower(m[3])
	afterUser := m[4]
	switch {
	case strings.HasPrefix(scheme, "http") && portAndPath.MatchString(afterScheme):
		return ""
	case scheme != "":
		return afterScheme
	case slices.Contains(identitySchemes, user) || portAndPath.MatchString(afterUser):
		return ""
	}
	return afterUser
}
