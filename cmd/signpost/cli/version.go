package cli

import (
	"runtime"
	"runtime/debug"
)

// version is what Go stamped on the build: a tag, or else a date and a commit.
func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok || info.Main.Version == "(devel)" {
		return "unknown (built outside a git clone, or with -buildvcs=false), " + runtime.Version()
	}
	return info.Main.Version + ", " + runtime.Version()
}
