package lazy

import (
	"regexp"
	"sync"
)

// Pattern compiles a regular expression on first use. One with a long repeat or a
// Unicode class takes a tenth of a millisecond, which every function would pay at its start.
func Pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}
