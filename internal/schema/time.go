package schema

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // A function's image may have no zone files.

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
)

var (
	// With dots the day comes first wherever that spelling is used. With slashes
	// or dashes either order is common, so both are tried and must not disagree.
	dateLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2.1.2006", "2/1/2006", "1/2/2006", "2-1-2006", "1-2-2006",
		"2 Jan 2006", "2 January 2006", "2-Jan-2006", "Jan 2 2006", "January 2 2006",
	}
	clockLayouts  = []string{"", " 15:04", " 15:04:05", " 3:04 PM", " 3:04:05 PM"}
	offsetLayouts = []string{"", "Z07:00", " Z07:00", "Z0700", " Z0700", "Z07", " Z07"}
	isoClock      = regexp.MustCompile(`(\d)T(\d)`)
)

// Time is a moment. A date alone is its midnight, and no zone means UTC.
var Time = timeType(TimeReadings)

// End is Time for the end of a term: a date alone lasts through that day.
var End = timeType(EndReadings)

func timeType(readingsOf func(any) []time.Time) Type {
	return Type{Kind: KindTime,
		Expect: lang.T("a timestamp, or an unambiguous date such as 2027-01-31", "метка времени или однозначная дата, например 2027-01-31"),
		read: scalar(func(value any) (any, bool) {
			readings := readingsOf(value)
			if len(readings) != 1 {
				return nil, false
			}
			return readings[0], true
		})}
}

// TimeReadings returns every moment that a value can mean, earliest first.
func TimeReadings(value any) []time.Time {
	return readTimes(value, func(t time.Time, _ bool) time.Time { return t })
}

// EndReadings is TimeReadings for End.
func EndReadings(value any) []time.Time {
	return readTimes(value, func(t time.Time, dateAlone bool) time.Time {
		switch {
		case dateAlone:
			return t.AddDate(0, 0, 1).Add(-time.Second)
		case isMidnightUTC(t):
			return t.Add(-time.Second) // Once stored, midnight itself would read as a date alone.
		default:
			return t
		}
	})
}

func isMidnightUTC(t time.Time) bool { return t.Equal(t.Truncate(24 * time.Hour)) }

// readTimes passes each reading through meaning. A timestamp at midnight UTC is how a date alone is stored.
func readTimes(value any, meaning func(t time.Time, dateAlone bool) time.Time) (readings []time.Time) {
	if t, ok := value.(time.Time); ok {
		return []time.Time{meaning(t.UTC(), isMidnightUTC(t))}
	}
	text, _ := asText(value)
	readings, _ = parseTimes(text, meaning)
	return readings
}

func parseTimes(text string, meaning func(t time.Time, dateAlone bool) time.Time) (readings []time.Time, typedIn *time.Location) {
	const longest = 80
	if typedIn = time.UTC; len(text) > longest {
		return nil, typedIn
	}
	text, zone := cutZone(strings.Join(strings.Fields(strings.ReplaceAll(trim(text), ",", " ")), " "))
	// The Firestore console shows a timestamp with "at" before the clock.
	text = isoClock.ReplaceAllString(strings.Replace(strings.ToUpper(text), " AT ", " ", 1), "$1 $2")
	for _, date := range dateLayouts {
		for _, clock := range clockLayouts {
			for _, offset := range offsetLayouts {
				t, err := time.ParseInLocation(date+clock+offset, text, zone)
				if err == nil && t.UTC().Year() >= 1970 && t.UTC().Year() <= 9999 {
					readings, typedIn = append(readings, meaning(t, clock == "").UTC()), t.Location()
				}
			}
		}
	}
	slices.SortFunc(readings, time.Time.Compare)
	return slices.CompactFunc(readings, time.Time.Equal), typedIn
}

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

// ZoneOf returns the zone in which a Time was typed, or else UTC.
func ZoneOf(value any) *time.Location {
	text, _ := value.(string)
	_, zone := parseTimes(text, func(t time.Time, _ bool) time.Time { return t })
	return zone
}
