package redisstore

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/redis/go-redis/v9"
)

// errURL quotes nothing: in a mistyped URL, any part may be the password.
var errURL = errors.New("the store's URL is malformed, or has an unknown option: write one such as " +
	"redis://127.0.0.1:6379 or rediss://USER:PASSWORD@HOST:PORT/DB, with special characters percent-encoded")

func parseURL(address string) (*redis.Options, error) {
	u, err := url.Parse(address)
	if err != nil || passwordAstray(u) {
		return nil, errURL
	}
	options, err := redis.ParseURL(address)
	if err != nil {
		return nil, errURL
	}
	return options, nil
}

// passwordAstray reports whether a password, or a part of it, would be taken
// for the address to dial, which errors name.
func passwordAstray(u *url.URL) bool {
	_, afterColon, _ := strings.Cut(u.Path, ":")
	colonInName := strings.Contains(u.Hostname(), ":") && !strings.HasPrefix(u.Host, "[")
	return u.Opaque != "" || colonInName || strings.Contains(afterColon+u.Fragment, "@")
}

// advice is what to do about a refusal, by a part of its text.
var advice = []struct{ refusal, text string }{
	{"CROSSSLOT", noCluster},
	{"CLUSTERDOWN", noCluster},
	{"MOVED", noCluster},
	{"in cluster mode", noCluster},
	{"READONLY", "this is a replica, so give the primary's address"},
	{"OOM", "it is full, so raise its maxmemory"},
	{"unknown command", "it must run Lua scripts, and Redis Sentinel is not supported"},
}

const noCluster = "Redis Cluster is not supported, so use a single Redis"

func explain(err error) error {
	if _, refused := errors.AsType[redis.Error](err); !refused {
		return err
	}
	// A server that does not know a command repeats its arguments, and those of AUTH are the password.
	refusal, _, _ := strings.Cut(err.Error(), ", with args")
	for _, a := range advice {
		if strings.Contains(refusal, a.refusal) {
			return fmt.Errorf("%s (%s)", a.text, refusal)
		}
	}
	return err
}
