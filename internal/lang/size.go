package lang

import (
	"math"
	"strconv"
	"strings"
)

var sizeUnits = []Text{T("B", "Б"), T("KB", "КБ"), T("MB", "МБ"), T("GB", "ГБ"), T("TB", "ТБ")}

// Size counts bytes in powers of 1024, as VPN apps do. It rounds down, so it never promises more than is left.
func Size(bytes int64) Text {
	size, units := float64(bytes), sizeUnits
	for size >= 1024 && len(units) > 1 {
		size, units = size/1024, units[1:]
	}
	number := strconv.FormatFloat(math.Floor(size*10)/10, 'f', -1, 64)
	return Join([]Text{T(number, strings.Replace(number, ".", ",", 1)), units[0]}, "\u00a0")
}
