package safefile

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
)

// maxLinks is as many symbolic links as Linux follows.
const maxLinks = 40

// descriptorPath matches the names of open descriptors: the process, if one is named, and the number.
var descriptorPath = regexp.MustCompile(`^/(?:dev|proc/(\d+)(?:/task/\d+)?)/fd/(\d+)$`)

// Resolve follows symbolic links, also to a file that does not exist yet. It stops at the name
// of an open descriptor, since the file behind that is not ours to replace.
func Resolve(path string) string {
	for range maxLinks {
		dir, name := filepath.Split(path)
		dir, err := filepath.EvalSymlinks(dir + ".")
		if err != nil {
			return path
		}
		path = filepath.Join(dir, name)
		target, err := os.Readlink(path)
		if err != nil || descriptorPath.MatchString(path) {
			return path
		}
		path = target
		if !filepath.IsAbs(target) {
			path = dir + string(filepath.Separator) + target
		}
	}
	return path
}

// replaceable reports whether a rename may put a new file at a resolved path.
func replaceable(path string) bool {
	if descriptorPath.MatchString(path) {
		return false
	}
	info, err := os.Stat(path)
	return err != nil || info.Mode().IsRegular() || info.IsDir()
}

// WouldReplace reports whether Write would put a new file in place of one that exists.
func WouldReplace(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && replaceable(Resolve(path))
}

// ownDescriptor returns the descriptor of this process that a resolved path names.
func ownDescriptor(path string) (fd int, ok bool) {
	match := descriptorPath.FindStringSubmatch(path)
	if match == nil || match[1] != "" && match[1] != strconv.Itoa(os.Getpid()) {
		return 0, false
	}
	fd, err := strconv.Atoi(match[2])
	return fd, err == nil
}

// IsStdout reports whether path is a name for standard output, such as /dev/stdout.
func IsStdout(path string) bool {
	fd, ok := ownDescriptor(Resolve(path))
	return ok && fd == 1
}
