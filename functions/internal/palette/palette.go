// Package palette turns a provider's theme into CSS variables.
package palette

import (
	"cmp"
	"fmt"
	"html/template"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/internal/contrast"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
)

var banner = schema.Values{"bannerBgColor": "#E53E3E", "bannerButtonColor": "#38A169"}

// Default returns the colour that is drawn for a key of the theme or the banner that a look does not set.
func Default(look appearance.Look, key string) string {
	return appearance.DefaultPalette(look.Theme).Over(banner).Text(key)
}

// Variables returns the declarations for a look, exactly as the provider chose them.
// They are safe to put in a page, because the field table lets only hex colours
// and numbers through.
func Variables(look appearance.Look) template.CSS {
	settings := look.Settings.Over(banner)
	return colorsOf(look).declarations() + template.CSS(fmt.Sprintf(
		";--banner:%s;--banner-button:%s", settings.Text("bannerBgColor"), settings.Text("bannerButtonColor")))
}

// Readable returns the declarations for a look, with any colour replaced that would
// make text hard to read. --text, --muted and --link can be read on --card, --text on
// --surface, and --on-accent on --accent. The two fills, --background and
// --accent-fill, may be gradients, so put no text on them.
func Readable(look appearance.Look) template.CSS {
	c := colorsOf(look)
	if !contrast.Readable(c.text, c.card) {
		c.text = contrast.InkFor(c.card)
	}
	if !contrast.Readable(c.text, c.surface) {
		c.surface = c.card
	}
	if !contrast.Readable(c.onAccent, c.accent) {
		c.onAccent = contrast.InkFor(c.accent)
	}
	if !contrast.Readable(c.muted, c.card) {
		c.muted = c.text
	}
	link := c.accent
	if !contrast.Readable(link, c.card) {
		link = c.text
	}
	return c.declarations() + template.CSS(";--link:"+link)
}

// colors are #RRGGBB, except that a fill may be a gradient.
type colors struct {
	accent, onAccent, card, surface, text, muted string
	accentFill, backgroundFill                   string
}

func colorsOf(look appearance.Look) colors {
	theme := look.Theme
	if enabled, given := theme["enabled"].(bool); given && !enabled {
		theme = nil
	}
	chosen := theme.Over(appearance.DefaultPalette(theme))
	c := colors{
		accent: chosen.Text("accent"), onAccent: "#0B1120", card: chosen.Text("card"), surface: chosen.Text("surface"),
		text: chosen.Text("textPrimary"), muted: chosen.Text("textSecondary"), backgroundFill: chosen.Text("background"),
	}
	c.accentFill = fmt.Sprintf("linear-gradient(135deg,%s,%s)", c.accent, cmp.Or(chosen.Text("accentSecondary"), c.accent))
	if fill, first := gradient(theme.Object("accentGradient")); fill != "" {
		c.accentFill, c.accent = fill, first
	}
	if fill, _ := gradient(theme.Object("backgroundGradient")); fill != "" && theme.Object("backgroundGradient").Flag("enabled") {
		c.backgroundFill = fill
	}
	if contrast.IsDark(c.accent) {
		c.onAccent = "#FFFFFF"
	}
	return c
}

func (c colors) declarations() template.CSS {
	return template.CSS(fmt.Sprintf(
		"--accent:%s;--accent-fill:%s;--on-accent:%s;--background:%s;--card:%s;--surface:%s;--text:%s;--muted:%s",
		c.accent, c.accentFill, c.onAccent, c.backgroundFill, c.card, c.surface, c.text, c.muted))
}

func gradient(g schema.Values) (fill, firstColor string) {
	stops := g.Objects("stops")
	if len(stops) == 0 {
		return "", ""
	}
	slices.SortStableFunc(stops, func(a, b schema.Values) int { return cmp.Compare(a.Float("position"), b.Float("position")) })
	parts := []string{fmt.Sprintf("%.1fdeg", g.Float("angle"))}
	for _, stop := range stops {
		parts = append(parts, fmt.Sprintf("%s %.1f%%", stop.Text("color"), 100*stop.Float("position")))
	}
	return "linear-gradient(" + strings.Join(parts, ",") + ")", stops[0].Text("color")
}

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
