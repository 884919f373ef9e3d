package palette

import (
	"flag"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/signpost-vpn/signpost/internal/contrast"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
)

func TestMain(m *testing.M) {
	_, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")
	m.Run()
}

func TestAnyThemeIsMadeReadable(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		theme := schema.Values{"darkMode": rapid.Bool().Draw(t, "darkMode")}
		for _, key := range []string{"accent", "background", "card", "surface", "textPrimary", "textSecondary"} {
			if rapid.Bool().Draw(t, "has "+key) {
				theme[key] = fmt.Sprintf("#%X", rapid.SliceOfN(rapid.Byte(), 3, 3).Draw(t, key))
			}
		}
		got := map[string]string{}
		for declaration := range strings.SplitSeq(string(Readable(appearance.Look{Theme: theme})), ";") {
			name, value, _ := strings.Cut(declaration, ":")
			got[name] = value
		}
		for paper, inks := range map[string][]string{"--card": {"--text", "--muted", "--link"}, "--surface": {"--text"}, "--accent": {"--on-accent"}} {
			for _, ink := range inks {
				if ratio := contrast.Ratio(got[ink], got[paper]); ratio < 4.5 {
					t.Fatalf("%s on %s has a contrast of %.2f in %v", ink, paper, ratio, got)
				}
			}
		}
	})
}
