package schema

import (
	"fmt"
	"strings"
	"testing"
)

func TestJSONPastALimitIsRefusedUndecoded(t *testing.T) {
	list := func(item string, n int) string { return "[" + strings.Repeat(item+",", n) + "]" }
	for text, want := range map[string]string{
		`{"a": ` + list("1", maxItems) + `}`:                                 "",
		`{"a": "` + list("[", 2*maxItems) + `\"", /* "[[ */ "b": 1} // "`:    "",
		`{"a": /* ` + list("[", 2*maxItems) + ` */ 1}`:                       "",
		`{"b": "x", "a": ` + list("{}", 300_000) + `}`:                       "a: expected at most 5000 items",
		`{/* " */ "a": ` + list("1", 300_000) + `}`:                          "a: expected at most 5000 items",
		`{"a": ` + list(list("1", 1000), 100) + `}`:                          "more than 40100 values",
		"{// \"\n" + `"a": ` + strings.Repeat("[", 100_000):                  "nested more than 32",
		`{"a": ` + strings.Repeat("]", 100) + strings.Repeat("[", 100) + `}`: "nested more than 32",
	} {
		_, err := DecodeJSON([]byte(text))
		if got := fmt.Sprint(err); (err == nil) != (want == "") || !strings.Contains(got, want) {
			t.Errorf("%.40s: got %v, want %q", text, err, want)
		}
	}
}
