package appearance

import (
	"github.com/signpost-vpn/signpost/internal/contrast"
	"github.com/signpost-vpn/signpost/internal/schema"
)

var (
	lightPalette = schema.Values{
		"accent": "#2563EB", "background": "#F3F5F9", "card": "#FFFFFF", "surface": "#E9EDF4",
		"textPrimary": "#111827", "textSecondary": "#556070",
	}
	darkPalette = schema.Values{
		"accent": "#60A5FA", "background": "#0F1420", "card": "#1A2233", "surface": "#263047",
		"textPrimary": "#F1F5F9", "textSecondary": "#A3B1C6",
	}
)

// DefaultPalette returns the colours that stand in for those which a theme does not set.
// Apps, the subscription page and the panel's preview all use it.
func DefaultPalette(theme schema.Values) schema.Values {
	if theme.Flag("darkMode") || theme.Has("background") && contrast.IsDark(theme.Text("background")) {
		return darkPalette
	}
	return lightPalette
}
