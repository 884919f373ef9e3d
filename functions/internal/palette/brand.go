package palette

import (
	"fmt"
	"html/template"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/internal/contrast"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
)

// Brand returns the panel's --brand for a look: its accent, made as dark for a light page,
// and as light for a dark one, as text needs. It is empty for a look that has no accent of its own.
func Brand(look appearance.Look) template.CSS {
	accent := colorsOf(look).accent
	if accent == appearance.DefaultPalette(look.Theme).Text("accent") || accent == appearance.DefaultPalette(nil).Text("accent") {
		return ""
	}
	// These are the panel's papers that contrast least, tinted ones included.
	const onLight, onDark = "#DCE0E8", "#343C4C"
	return template.CSS(fmt.Sprintf("--brand:light-dark(%s,%s)", readableOn(accent, onLight), readableOn(accent, onDark)))
}

// readableOn mixes black or white into a colour until it can be read on a paper.
func readableOn(color, paper string) string {
	mixed := color
	for percent := 0; !contrast.Readable(mixed, paper); percent += 2 {
		mixed = mix(color, contrast.InkFor(paper), percent)
	}
	return mixed
}

func mix(from, to string, percent int) string {
	a, _ := strconv.ParseInt(strings.TrimPrefix(from, "#"), 16, 32)
	b, _ := strconv.ParseInt(strings.TrimPrefix(to, "#"), 16, 32)
	channel := func(shift int) int64 { return (a>>shift&0xff*int64(100-percent) + b>>shift&0xff*int64(percent)) / 100 }
	return fmt.Sprintf("#%02X%02X%02X", channel(16), channel(8), channel(0))
}
