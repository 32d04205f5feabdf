package recording

import (
	"fmt"
	"io"
	"sync"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

// Flags are the flags of every command that talks to a card or a peer.
type Flags struct {
	Trace    bool
	PCAP     string
	ShowKeys bool
}

func (f *Flags) Add(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.Trace, "trace", false, "draw every exchange on standard error")
	cmd.Flags().StringVar(&f.PCAP, "pcap", "", "record the exchanges in `FILE` for Wireshark; it holds raw keys and PINs")
	AddShowKeys(cmd, &f.ShowKeys)
}

func AddShowKeys(cmd *cobra.Command, value *bool) {
	cmd.Flags().BoolVar(value, "show-keys", false, "print keys and PINs instead of masking them")
}

// A Recording draws and captures what passes through whatever it wraps with
// Card, HTTP and Dial. If nobody wants it, those return their argument unchanged.
type Recording struct {
	*record.Recorder
	flags  Flags
	stderr io.Writer

	mu      sync.Mutex
	closed  bool
	hidden  bool
	decoder decode.Decoder
	ladders []*report.Ladder
	keeping bool
	kept    []decode.Message
	capture *capture
	stream  *stream
}

// Start begins what the flags ask for. The ladder has the given lanes, or all five.
func (f *Flags) Start(cmd *cobra.Command, lanes ...record.Party) (*Recording, error) {
	r := &Recording{flags: *f, stderr: cmd.ErrOrStderr()}
	r.decoder.OnMessage = r.message
	if f.PCAP != "" {
		if err := cli.RefuseOverwrite(f.PCAP, cli.InputFiles(cmd)); err != nil {
			return nil, err
		}
		capture, err := openCapture(f.PCAP)
		if err != nil {
			return nil, cli.BadInput(fmt.Errorf("--pcap: %w", err))
		}
		r.capture = capture
		r.enable()
	}
	if f.Trace {
		r.Draw(r.stderr, false, lanes...)
	}
	return r, nil
}

func (r *Recording) enable() {
	if r.Recorder == nil {
		r.Recorder = record.New(r.event, nil)
	}
}

// Draw adds a ladder on w, with or without routine exchanges folded. Call it before Card, HTTP and Dial.
func (r *Recording) Draw(w io.Writer, fold bool, lanes ...record.Party) {
	r.enable()
	r.ladders = append(r.ladders, report.NewLadder(w, report.LadderOptions{
		Lanes: lanes, ShowKeys: r.flags.ShowKeys, Colour: cli.UseColour(w), Fold: fold,
	}))
}

// Keep makes Messages return the flow. Call it before Card, HTTP and Dial.
func (r *Recording) Keep() {
	r.enable()
	r.keeping = true
}

// Stream returns the recording as a capture that grows, until Close. It must be read, or closed,
// for the run to go on. Call it before Card, HTTP and Dial.
func (r *Recording) Stream() io.ReadCloser {
	r.enable()
	reader, writer := io.Pipe()
	r.stream = &stream{pipe: writer}
	return reader
}

// Messages returns the flow so far.
func (r *Recording) Messages() []decode.Message {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.decoder.Flush()
	return r.kept
}

// Note adds a remark in one party's lane.
func (r *Recording) Note(at record.Party, summary string, fields ...decode.Field) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.decoder.Flush()
	r.message(decode.NewNote(at, summary, fields...))
}

// Heading starts a part of the flow.
func (r *Recording) Heading(title string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.decoder.Flush()
	r.message(decode.Message{Shape: decode.Heading, Summary: title})
}

// Undrawn runs what is no part of the flow, such as a look at both ends. It is captured,
// but only notes are drawn.
func (r *Recording) Undrawn(run func() error) error {
	hide := func(hidden bool) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.decoder.Flush()
		r.hidden = hidden
	}
	hide(true)
	defer hide(false)
	return run()
}

func (r *Recording) event(e record.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return
	}
	if r.capture != nil {
		r.capture.write(e)
	}
	if r.stream != nil {
		r.stream.write(e)
	}
	if r.keeping || len(r.ladders) > 0 {
		r.decoder.Event(e)
	}
}

func (r *Recording) message(m decode.Message) {
	if r.hidden && m.Shape != decode.Note {
		return
	}
	for _, ladder := range r.ladders {
		ladder.Add(m)
	}
	if r.keeping {
		r.kept = append(r.kept, m)
	}
}

// Close ends the ladders and the capture. Later events, and later calls, are ignored.
func (r *Recording) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return nil
	}
	r.closed = true
	if r.stream != nil {
		_ = r.stream.pipe.Close() // it cannot fail
	}
	r.decoder.Flush()
	for _, ladder := range r.ladders {
		_ = ladder.Flush() // a closed pipe must not fail the run that it was watching
	}
	if r.capture == nil {
		return nil
	}
	if err := r.capture.close(); err != nil {
		return cli.BadInput(fmt.Errorf("--pcap: the capture is incomplete: %w", err))
	}
	fmt.Fprintf(r.stderr, "Recorded in %s, which holds raw bytes: keys and PINs are not masked.\n", r.flags.PCAP)
	return nil
}

// Finish is Close for a defer: it sets *err unless the command has already failed.
func (r *Recording) Finish(err *error) {
	if *err != nil {
		r.DiscardEmptyCapture()
	}
	if closeErr := r.Close(); *err == nil {
		*err = closeErr
	}
}

// DiscardEmptyCapture is for a command that was refused: it leaves the file of --pcap as it was.
func (r *Recording) DiscardEmptyCapture() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.capture != nil && r.capture.empty() {
		r.capture.discard()
		r.capture = nil
	}
}
