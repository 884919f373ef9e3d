// Package contrast says which #RRGGBB colours can be read on which.
package contrast

import (
	"math"
	"strconv"
	"strings"
)

const black, white = "#000000", "#FFFFFF"

// Readable reports whether two colours contrast as much as WCAG's level AA asks of small text.
func Readable(ink, paper string) bool { return Ratio(ink, paper) >= 4.5 }

// InkFor returns black or white. One of the two is readable on any colour.
func InkFor(paper string) string {
	if IsDark(paper) {
		return white
	}
	return black
}

// IsDark reports whether white text contrasts better with a colour than black does.
func IsDark(color string) bool { return Ratio(white, color) > Ratio(black, color) }

// Ratio is WCAG's ratio, from 1 to 21.
func Ratio(a, b string) float64 {
	first, second := luminance(a)+0.05, luminance(b)+0.05
	return max(first, second) / min(first, second)
}

// luminance is the relative luminance of a #RRGGBB colour.
func luminance(color string) float64 {
	rgb, _ := strconv.ParseUint(strings.TrimPrefix(color, "#"), 16, 32)
	linear := func(shift int) float64 {
		channel := float64(rgb>>shift&0xff) / 255
		if channel <= 0.04045 {
			return channel / 12.92
		}
		return math.Pow((channel+0.055)/1.055, 2.4)
	}
	return 0.2126*linear(16) + 0.7152*linear(8) + 0.0722*linear(0)
}
