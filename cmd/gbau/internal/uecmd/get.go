package uecmd

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/ub"
	"example.com/gbau/ue"
)

type getFlags struct {
	ue                        ueFlags
	method, data, output, qop string
	headers                   []string
	protocol                  gba.Protocol
	include, follow, uicc     bool
	maxBody                   int64
}

func NewGet() *cobra.Command {
	var f getFlags
	cmd := &cobra.Command{
		Use:   "get URL",
		Short: "Send an HTTP request, and answer the NAF's GBA challenge",
		Long: `Sends a request as curl does. If the server asks for GBA, it logs in with the card's
key for that server, bootstrapping first unless the card has a valid Ks, and checks
the server's proof before it prints the body.

Keys are bound to the NAF's name, so the URL must use that name; --resolve maps it to
an address. An HTTP status of 400 or more ends the command with status 1.`,
		Example: `  gbau ue get http://localhost:8081/ --card card.json --bsf http://127.0.0.1:8080
  gbau ue get --card pcsc -X PUT -d @simservs.xml -H 'Content-Type: application/vnd.etsi.simservs+xml' \
    https://xcap.example.org/simservs.ngn.etsi.org/users/sip:ann@example.org/simservs.xml`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	f.ue.add(cmd)
	set := cmd.Flags()
	set.StringVarP(&f.method, "request", "X", "", "the `method`; the default is GET, or POST with --data")
	set.StringArrayVarP(&f.headers, "header", "H", nil, "add a `header`, as in 'Name: value'")
	set.StringVarP(&f.data, "data", "d", "", "the `body`; @FILE sends a file's bytes unchanged, and @- standard input")
	set.StringVarP(&f.output, "output", "o", "", "write a successful response's body to this `file`")
	set.BoolVarP(&f.include, "include", "i", false, "print the response's status and headers too")
	set.BoolVarP(&f.follow, "location", "L", false, "follow redirects; another host gets no login")
	flags.AddProtocol(cmd, &f.protocol, "ua", "a fixed Ua protocol identifier in `hex`; the default follows the connection")
	set.StringVar(&f.qop, "qop", "", "the `protection`: auth-int insists on covering the bodies; auth prefers not to, so that they have no limit")
	set.BoolVar(&f.uicc, "uicc", false, "log in as an application on the card, with Ks_int_NAF (card files only)")
	set.Int64Var(&f.maxBody, "max-body", ua.MaxBody, "the most `bytes` in a body that is held in memory")
	return cmd
}

func (f *getFlags) run(cmd *cobra.Command, target string) (err error) {
	request, err := f.request(cmd, target)
	if err != nil {
		return cli.BadInput(err)
	}
	run, err := f.ue.start(cmd)
	if err != nil {
		return err
	}
	defer run.finish(&err)

	run.transport.DisableCompression = true // as curl, so that what is printed is what was sent
	run.transport.ExpectContinueTimeout = time.Second
	transport := &ue.Transport{
		UE: run.ue, Base: markUnanswered{run.rec.HTTP(run.transport)}, Protocol: f.protocol, MaxBody: f.maxBody,
		RequireIntegrity: f.qop == "auth-int", Stream: f.qop == "auth", AllowUnverified: f.ue.config.AllowMissingRspAuth,
	}
	if f.uicc {
		if run.card.Software == nil {
			return cli.BadInput(errors.New("--uicc needs a card file: no standard command makes a real card use Ks_int_NAF"))
		}
		transport.Application = run.card.Software
	}
	client := &http.Client{Transport: transport}
	if !f.follow {
		client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	}
	response, err := client.Do(request.WithContext(run.ctx))
	if err != nil {
		return adviseOnUa(errors.Unwrap(err)) // the client's url.Error would pass every failure off as the network's
	}
	defer response.Body.Close()
	return f.report(cmd, response)
}

// markUnanswered gives the network's failures the type by which advise knows them.
type markUnanswered struct{ http.RoundTripper }

func (m markUnanswered) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := m.RoundTripper.RoundTrip(r)
	if err != nil {
		return nil, fmt.Errorf("no answer from the NAF: %w", &url.Error{Op: r.Method, URL: r.URL.Redacted(), Err: err})
	}
	return response, nil
}

func adviseOnUa(err error) error {
	switch {
	case errors.Is(err, ue.ErrWrongRealm):
		return fmt.Errorf("%w\nIf that is the NAF that you meant, put its name in the URL, with --resolve NAME:PORT:ADDRESS if need be", err)
	case errors.Is(err, ua.ErrBodyTooLarge):
		return fmt.Errorf("%w\nRaise --max-body, or use --qop auth", err)
	}
	return err
}

// request checks the flags and builds the request, before the card is touched.
func (f *getFlags) request(cmd *cobra.Command, target string) (*http.Request, error) {
	f.qop = strings.ToLower(f.qop)
	switch {
	case f.qop != "" && f.qop != "auth" && f.qop != "auth-int":
		return nil, fmt.Errorf("--qop is %q: use auth or auth-int", f.qop)
	case f.maxBody <= 0 || f.maxBody > flags.MaxBodyLimit:
		return nil, fmt.Errorf("--max-body must be from 1 to %d", flags.MaxBodyLimit)
	}
	if err := cli.RefuseOverwrite(f.output, cli.InputFiles(cmd)); err != nil {
		return nil, err
	}
	target = ub.WithScheme(target)
	method := http.MethodGet
	var body []byte
	var err error
	hasBody := cmd.Flags().Changed("data")
	if hasBody {
		method = http.MethodPost
		body, err = f.body(cmd.InOrStdin())
		if err != nil {
			return nil, fmt.Errorf("--data: %w", err)
		}
	}
	request, err := http.NewRequestWithContext(cmd.Context(), cmp.Or(f.method, method), target, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if u := request.URL; u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil {
		return nil, errors.New("the URL must be like http://naf.example.org/path or https://naf.example.org/path, without a user name")
	}
	for _, header := range f.headers {
		if err := addHeader(request, header); err != nil {
			return nil, err
		}
	}
	if hasBody && request.Header.Get("Content-Type") == "" {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	return request, nil
}

func (f *getFlags) body(stdin io.Reader) ([]byte, error) {
	path, fromFile := strings.CutPrefix(f.data, "@")
	source := stdin
	switch {
	case !fromFile:
		source = strings.NewReader(f.data)
	case path != "-":
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		source = file
	}
	return f.readLimited(source)
}

func (f *getFlags) readLimited(r io.Reader) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(r, f.maxBody+1))
	if int64(len(body)) > f.maxBody {
		return nil, fmt.Errorf("the body has more than %d bytes; --max-body raises that limit", f.maxBody)
	}
	return body, err
}

func addHeader(request *http.Request, header string) error {
	name, value, found := strings.Cut(header, ":")
	value = strings.TrimSpace(value)
	notToken := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"(),/;<=>?@[\]{}`, r) }
	if !found || name == "" || strings.ContainsFunc(name, notToken) || text.Safe(value) != value {
		return fmt.Errorf("--header: %.80q is not one line of the form 'Name: value'", header)
	}
	if strings.EqualFold(name, "Host") {
		request.Host = value
	} else {
		request.Header.Add(name, value)
	}
	return nil
}
