package testenv

import (
	"flag"
	"os"

	_ "pgregory.net/rapid" // defines the flag
)

// Property tests draw the same cases in every run. RAPID_SEED=0 draws new ones.
func init() {
	if os.Getenv("RAPID_SEED") == "" {
		_ = flag.Set("rapid.seed", "1") // a valid value
	}
}
