package uecmd

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/safefile"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/ue"
)

// getResult is the JSON of `ue get`. A body is in Body if it is UTF-8, and otherwise in BodyHex.
type getResult struct {
	URL      string              `json:"url"`
	Status   int                 `json:"status"`
	Headers  map[string][]string `json:"headers"`
	Body     string              `json:"body"`
	BodyHex  text.Hex            `json:"body_hex,omitempty"`
	BTID     gba.BTID            `json:"btid,omitempty"`
	NAFID    text.Hex            `json:"naf_id,omitempty"`
	Verified bool                `json:"verified"`
}

// report prints a response, and returns an error for a status that is one.
func (f *getFlags) report(cmd *cobra.Command, response *http.Response) error {
	login, loggedIn := ue.LoginOf(response)
	failed := response.StatusCode >= http.StatusBadRequest
	if f.include && !cli.WantsJSON(cmd) {
		printResponseHead(cmd.OutOrStdout(), response)
	}
	body, err := f.deliver(cmd, response.Body, failed)
	if err != nil {
		return err
	}

	result := getResult{
		URL: response.Request.URL.String(), Status: response.StatusCode, Headers: map[string][]string{},
		BTID: login.BTID, NAFID: text.Hex(login.NAFID), Verified: login.Verified, BodyHex: body,
	}
	for name, values := range response.Header {
		result.Headers[strings.ToLower(name)] = values
	}
	if utf8.Valid(body) {
		result.Body = string(body)
		result.BodyHex = nil
	}
	if err := cli.Emit(cmd, result, func(w io.Writer) { printBody(w, body) }); err != nil {
		return err
	}

	switch {
	case failed:
		return f.httpFailure(response, login, loggedIn)
	case !loggedIn:
		fmt.Fprintln(cmd.ErrOrStderr(), "warning: the server asked for no login, so GBA was not used")
	case !login.Verified:
		fmt.Fprintln(cmd.ErrOrStderr(), "warning: the server sent no rspauth, so nothing shows that it knows the key")
	}
	return nil
}

// deliver streams a body to where it goes if it can, and otherwise returns it.
func (f *getFlags) deliver(cmd *cobra.Command, body io.Reader, failed bool) ([]byte, error) {
	stream := func(w io.Writer) error {
		if _, err := io.Copy(w, body); err != nil {
			return fmt.Errorf("the response's body is incomplete: %w", err)
		}
		return nil
	}
	switch {
	case f.output != "" && f.output != "-" && !failed:
		return nil, safefile.Stream(f.output, stream)
	case !cli.WantsJSON(cmd) && !cli.IsTerminal(cmd.OutOrStdout()):
		return nil, stream(cmd.OutOrStdout())
	}
	return f.readLimited(body)
}

func printResponseHead(w io.Writer, response *http.Response) {
	fmt.Fprintln(w, response.Proto, text.Safe(response.Status))
	for _, name := range slices.Sorted(maps.Keys(response.Header)) {
		for _, value := range response.Header[name] {
			fmt.Fprintln(w, text.Safe(name+": "+value))
		}
	}
	fmt.Fprintln(w)
}

// printBody shows a body on a terminal, which must not obey what a server sends.
func printBody(w io.Writer, body []byte) {
	for line := range strings.Lines(string(body)) {
		fmt.Fprintln(w, text.Safe(strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "    ")))
	}
}

func (f *getFlags) httpFailure(response *http.Response, login ue.Login, loggedIn bool) error {
	status := fmt.Sprintf("the server answers %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	switch {
	case login.Verified:
		return fmt.Errorf("%s, having accepted the login", status)
	case loggedIn && response.StatusCode == http.StatusForbidden:
		return &refusedLogin{errors.New(status), response, login, f.uicc}
	case response.StatusCode != http.StatusUnauthorized:
		return errors.New(status)
	case loggedIn:
		return &refusedLogin{fmt.Errorf("%s to the key for %v, after a new bootstrap too", status, login.NAFID), response, login, f.uicc}
	case response.Request.Response != nil:
		return fmt.Errorf("%s after a redirect, and another host gets no login: ask for %s itself", status, response.Request.URL)
	}
	return fmt.Errorf("%s, and offers no Digest realm of GBA: %.200q", status, response.Header.Values("WWW-Authenticate"))
}
