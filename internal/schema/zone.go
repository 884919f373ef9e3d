package schema

import (
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // A function's image may have no zone files.

	"github.com/signpost-vpn/signpost/internal/lazy"
)

// zoneHours has the abbreviations that stand for one offset. CST, IST and BST each stand for several.
var zoneHours = map[string]int{
	"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "МСК": 3,
	"SAMT": 4, "YEKT": 5, "OMST": 6, "NOVT": 7, "KRAT": 7, "IRKT": 8, "YAKT": 9, "JST": 9, "VLAT": 10,
	"EST": -5, "EDT": -4, "PST": -8, "PDT": -7,
}

// namedZone is a last word such as MSK, (UTC+3), МСК+2 or Europe/Moscow.
var namedZone = lazy.Pattern(`\s*\(?(?:([A-Za-z]+/[A-Za-z_/-]+)|(\pL+) ?(?:([+−-])(\d{1,2})(?::?(\d\d))?)?)\)?$`)

// cutZone takes a named zone off the end of a time. Without one, the zone is UTC.
func cutZone(text string) (rest string, zone *time.Location) {
	parts := namedZone().FindStringSubmatch(text)
	if parts == nil {
		return text, time.UTC
	}
	rest = strings.TrimSuffix(text, parts[0])
	if parts[1] != "" {
		if zone, err := time.LoadLocation(parts[1]); err == nil {
			return rest, zone
		}
	}
	base, known := zoneHours[strings.ToUpper(parts[2])]
	hours, _ := strconv.Atoi(parts[4])
	minutes, _ := strconv.Atoi(parts[5])
	if !known || hours > 14 || minutes > 59 {
		return text, time.UTC
	}
	offset := 3600*hours + 60*minutes
	if parts[3] != "+" {
		offset = -offset
	}
	return rest, time.FixedZone("", 3600*base+offset)
}
