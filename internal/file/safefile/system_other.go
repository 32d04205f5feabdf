//go:build !unix

package safefile

import (
	"errors"
	"os"
)

// keepOwner has nothing to do where a new file takes its access rights from its directory.
func keepOwner(*os.File, string) error { return nil }

func duplicate(int, string) (*os.File, error) { return nil, errors.ErrUnsupported }
