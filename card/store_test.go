package card

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/dev/testenv"
)

// createIn makes a card file in dir, and returns it open.
func createIn(t *testing.T, dir string, config Config) (*Card, string) {
	t.Helper()
	path := filepath.Join(dir, "card.json")
	c, err := Create(path, withTestKeys(config))
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c, path
}

func mustOpen(t *testing.T, path string) *Card {
	t.Helper()
	c, err := Open(path)
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func contentOf(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return content
}

func TestAChangeIsOnDiskBeforeItsAnswer(t *testing.T) {
	c, path := createIn(t, t.TempDir(), Config{PIN: "1234"})
	dialogue(t, c, toUSIM)
	for _, change := range []string{
		"0020000108" + pin0000 + "> 63C2", "0020000108" + pin1234 + "> 9000", step(akaCommand(vectorAt(1)), "6135"),
		step(bootstrapCommand(vectorAt(2)), "610A"), step(deriveCommand(someNAFID), "6122"), "00D68D0001 00 > 9000",
		"80329C0001 01 > 6104", "0024000110" + pin1234 + pin0000 + "> 9000", "00A4044C07A0000000871002 > 9000",
	} {
		before := contentOf(t, path)
		dialogue(t, c, change)
		inMemory, err := c.marshal()
		require.NoError(t, err)
		require.Equal(t, string(inMemory), string(contentOf(t, path)), change)
		require.NotEqual(t, before, inMemory, change)
	}
	if info, err := os.Stat(path); runtime.GOOS != "windows" {
		require.NoError(t, err)
		require.Equal(t, fs.FileMode(0o600), info.Mode())
	}
}

func TestReadingNeedsNoDisk(t *testing.T) {
	c, path := createIn(t, t.TempDir(), Config{SQN: 64})
	require.NoError(t, os.Remove(path))
	forged := vectorAt(3)
	forged.AUTN[15] ^= 1
	dialogue(t, c, toUSIM, "00B0870009 > 080910101032547698 9000", "00200001 > 63C3", "80F2000C > 9000", "0070000001 > 01 9000",
		step(akaCommand(vectorAt(1)), "6110"), step(akaCommand(forged), "9862"), "reset")
	require.NoFileExists(t, path)
}

func TestOneHolderAtATime(t *testing.T) {
	dir := t.TempDir()
	c, path := createIn(t, dir, Config{})
	names := []string{path}
	if link := filepath.Join(t.TempDir(), "link.json"); os.Symlink(path, link) == nil {
		names = append(names, link)
	}
	dialogue(t, c, "00D6850002 6465 > 9000") // a save replaces the file, but not the lock
	for _, name := range names {
		_, err := Open(name)
		require.ErrorIs(t, err, ErrInUse)
	}
	_, err := Create(path, withTestKeys(Config{}))
	require.ErrorIs(t, err, fs.ErrExist)

	require.NoError(t, c.Close())
	require.NoError(t, c.Close())
	_, err = c.Transmit(testenv.Hex("80F2000C"))
	require.ErrorIs(t, err, apdu.ErrUnavailable)
	require.ErrorIs(t, c.Reset(), apdu.ErrUnavailable)

	c = mustOpen(t, names[len(names)-1])
	dialogue(t, c, "00B0850002 > 6465 9000", "00D6850002 6672 > 9000")
	require.NoError(t, c.Close())
	require.Contains(t, string(contentOf(t, path)), `"6672"`, "a save goes through the link")
}

func TestRacingHoldersLoseNoChange(t *testing.T) {
	c, path := createIn(t, t.TempDir(), Config{})
	require.NoError(t, c.Close())
	var racers sync.WaitGroup
	var increases [4]int
	for i := range increases {
		racers.Go(func() {
			for increases[i] < 5 {
				c, err := Open(path)
				if err != nil {
					if !assert.ErrorIs(t, err, ErrInUse) {
						return
					}
					time.Sleep(time.Millisecond)
					continue
				}
				_, _ = c.Transmit(testenv.Hex("00A4040C07A0000000871002"))
				_, _ = c.Transmit(testenv.Hex("80329C000101"))
				increases[i]++
				assert.NoError(t, c.Close())
			}
		})
	}
	racers.Wait()
	dialogue(t, mustOpen(t, path), toUSIM, "00B201E403 > 000014 9000")
}

// refusesChanges wants 6581 and no trace of any change until mend is called, and then a card that works.
func refusesChanges(t *testing.T, dir string, spoil, mend func(path string), cause error) {
	c, path := createIn(t, dir, Config{})
	one, two := vectorAt(1), vectorAt(2)
	dialogue(t, c, toUSIM, step(bootstrapCommand(one), "610A"), "00A4000C026FD6 > 9000")
	before := contentOf(t, path)

	spoil(path)
	dialogue(t, c,
		step(bootstrapCommand(two), "6581"), "00C000000A > 6985", step(akaCommand(two), "6581"), step(deriveCommand(someNAFID), "6581"),
		step(storeBTIDCommand(someBTID), "6581"), fmt.Sprintf("00B0000014 > 10%X 0000 FF 9000", one.RAND),
		// A right guess and a wrong one look alike, and neither unlocks anything.
		"0020008108"+pin0000+"> 6581", "002000810835363738FFFFFFFF > 6581", "00200081 > 63C3", "00D6850001 01 > 6982")
	require.ErrorIs(t, c.Err(), cause)
	require.Empty(t, c.NAFKeys())
	require.Equal(t, before, contentOf(t, path))
	require.ErrorIs(t, c.Close(), cause)

	c = mustOpen(t, path)
	dialogue(t, c, toUSIM, "00B0870001 > 08 9000", step(bootstrapCommand(two), "6581"))
	mend(path)
	dialogue(t, c, step(deriveCommand(someNAFID), "6122"), externalKey(one, someNAFID), step(bootstrapCommand(two), "610A"))
	require.NoError(t, c.Close())
}

func TestReadOnlyCardFile(t *testing.T) {
	chmod := func(mode fs.FileMode) func(string) {
		return func(path string) { require.NoError(t, os.Chmod(path, mode)) }
	}
	refusesChanges(t, t.TempDir(), chmod(0o400), chmod(0o600), fs.ErrPermission)
}

func TestFullDisk(t *testing.T) {
	if !testenv.Namespace(t) {
		return
	}
	const disk = "/run/small" // the namespace has a /run of its own
	require.NoError(t, os.Mkdir(disk, 0o700))
	output, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=256k", "tmpfs", disk).CombinedOutput()
	require.NoError(t, err, "%s", output)
	filler := filepath.Join(disk, "filler")
	refusesChanges(t, disk,
		func(string) {
			require.ErrorIs(t, os.WriteFile(filler, bytes.Repeat([]byte{1}, 1<<20), 0o600), syscall.ENOSPC)
		},
		func(string) { require.NoError(t, os.Remove(filler)) },
		syscall.ENOSPC)
	left, err := os.ReadDir(disk)
	require.NoError(t, err)
	require.Len(t, left, 1, "only the card file stays")
}

func TestACardPrintsNoSecret(t *testing.T) {
	c := issue(t, Config{})
	require.Equal(t, strings.Repeat("software card "+testenv.IMSI, 4), fmt.Sprintf("%v%+v%#v%x", c, c, c, c))
}
