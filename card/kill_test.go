package card

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

const victimVariable = "GBAU_TEST_VICTIM"

// TestMain makes this binary the process that TestKill kills: a card that takes and answers lines of hex.
func TestMain(m *testing.M) {
	path := os.Getenv(victimVariable)
	if path == "" {
		os.Exit(m.Run())
	}
	c, err := Open(path)
	if err != nil {
		fmt.Println(err)
		return
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		response, _ := c.Transmit(testenv.Hex(lines.Text()))
		fmt.Printf("%X\n", response)
	}
}

type victim struct {
	*exec.Cmd
	commands io.Writer
	answers  *bufio.Scanner
}

func startVictim(t *testing.T, path string) victim {
	self, err := os.Executable()
	require.NoError(t, err)
	cmd := exec.CommandContext(t.Context(), self)
	cmd.Env = append(os.Environ(), victimVariable+"="+path)
	commands, err := cmd.StdinPipe()
	require.NoError(t, err)
	answers, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	return victim{cmd, commands, bufio.NewScanner(answers)}
}

// ask returns "" once the process is dead.
func (v victim) ask(command []byte) string {
	_, _ = fmt.Fprintf(v.commands, "%X\n", command)
	v.answers.Scan()
	return v.answers.Text()
}

func TestKill(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c, path := createIn(t, dir, Config{})
	require.NoError(t, c.Close())
	random := rand.New(rand.NewPCG(1, 2))
	wrongPIN2 := testenv.Hex("0020008108" + pin0000)
	var seq uint64
	var challenges, tries, midSave int
	for range 200 {
		v := startVictim(t, path)
		require.Equal(t, "9000", v.ask(testenv.Hex("00A4040C07A0000000871002")))
		_, err := Open(path)
		require.ErrorIs(t, err, ErrInUse, "a second process is refused the file")

		// The first save shows how long one takes here, and the kill falls within the next few.
		seq++
		answered, start := [][]byte{bootstrapCommand(vectorAt(seq))}, time.Now()
		require.Equal(t, "610A", v.ask(answered[0]))
		time.AfterFunc(time.Duration(random.Float64()*3*float64(time.Since(start))), func() { _ = v.Process.Kill() })
		sent, spent := 0, 0
		for answer := "alive"; answer != ""; {
			if sent < pinTries-1 && random.IntN(2) == 0 {
				sent++
				if answer = v.ask(wrongPIN2); answer != "" {
					spent++
					require.Equal(t, fmt.Sprintf("63C%d", pinTries-spent), answer)
				}
				continue
			}
			seq++
			command := bootstrapCommand(vectorAt(seq))
			if answer = v.ask(command); answer != "" {
				require.Equal(t, "610A", answer)
				answered = append(answered, command)
			}
		}
		require.Error(t, v.Wait())
		leftovers, _ := filepath.Glob(filepath.Join(dir, "*.tmp"))
		challenges, tries, midSave = challenges+len(answered), tries+spent, midSave+len(leftovers)

		c := mustOpen(t, path)
		dialogue(t, c, toUSIM)
		for _, command := range answered {
			dialogue(t, c, step(command, "6110")) // AUTS, where RES would be 610A
		}
		_, status := converse(t, c, testenv.Hex("00200081"))
		left, _ := status.TriesLeft()
		require.LessOrEqual(t, left, pinTries-spent, "a spent try came back")
		require.GreaterOrEqual(t, left, pinTries-sent)
		if left < pinTries {
			dialogue(t, c, asPIN2)
		}
		require.NoError(t, c.Close())
	}
	t.Logf("%d challenges and %d wrong PINs were answered; %d kills fell within a save", challenges, tries, midSave)
	require.Positive(t, tries)
	leftovers, _ := filepath.Glob(filepath.Join(dir, "*.tmp"))
	require.Empty(t, leftovers, "they hold keys")
}
