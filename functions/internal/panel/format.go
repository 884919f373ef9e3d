package panel

import (
	"html/template"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

// formatter spells texts, numbers and times for one visitor.
type formatter struct {
	Language lang.Language
	// location is the visitor's time zone, or UTC if that is unknown.
	location *time.Location
}

// T picks the page's language.
func (fm formatter) T(en, ru string) string { return lang.T(en, ru).In(fm.Language) }

// timeInMessage is how the subjects spell a time in a message.
var timeInMessage = regexp.MustCompile(`\d{4}-\d\d-\d\d \d\d:\d\d UTC`)

// Say is T for a text from elsewhere, with any time in it in the visitor's zone.
func (fm formatter) Say(t lang.Text) string {
	return timeInMessage.ReplaceAllStringFunc(t.In(fm.Language), func(text string) string {
		at, err := time.Parse("2006-01-02 15:04 MST", text)
		if err != nil {
			return text
		}
		return fm.Moment(at)
	})
}

// Sentence is Say for a message that stands alone. One that begins with a domain keeps its spelling.
func (fm formatter) Sentence(t lang.Text) string {
	text := fm.Say(t)
	if word, _, _ := strings.Cut(text, " "); text == "" || strings.Contains(word, ".") {
		return text
	}
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + text[size:]
}

// Word names a state. Any other text stays as it is.
func (fm formatter) Word(key string) string {
	if text, known := words[key]; known {
		return fm.Say(text)
	}
	return key
}

// Number groups a count's digits.
func (fm formatter) Number(n int64) string {
	text := strconv.FormatInt(n, 10)
	for at := len(text) - 3; at > 0; at -= 3 {
		text = text[:at] + fm.T(",", "\u00a0") + text[at:]
	}
	return text
}

// Capped is Number for a count of subscriptions, which stops at a thousand.
func (fm formatter) Capped(n int64) string {
	if n >= desk.CountedUpTo {
		return fm.Number(n) + "+"
	}
	return fm.Number(n)
}

// Brief is a number short enough to stand over a narrow column.
func (fm formatter) Brief(n int64) string {
	switch {
	case n >= 1e6:
		return fm.decimal(float64(n)/1e6) + fm.T("M", "м")
	case n >= 1e4:
		return strconv.FormatInt(n/1000, 10) + fm.T("k", "к")
	case n >= 1e3:
		return fm.decimal(float64(n)/1e3) + fm.T("k", "к")
	default:
		return strconv.FormatInt(n, 10)
	}
}

func (fm formatter) decimal(f float64) string {
	return strings.Replace(strconv.FormatFloat(math.Floor(f*10)/10, 'f', -1, 64), ".", fm.T(".", ","), 1)
}

// Size is a number of bytes, in the powers of 1024 that VPN apps use.
func (fm formatter) Size(bytes int64) string { return lang.Size(bytes).In(fm.Language) }

// Limit is Size for a traffic limit.
func (fm formatter) Limit(bytes int64) string {
	if bytes == 0 {
		return fm.T("no limit", "без лимита")
	}
	return fm.Size(bytes)
}

// Money is an amount in rubles.
func (fm formatter) Money(k reseller.Kopecks) string {
	if k < 0 {
		return "−" + fm.Money(-k)
	}
	_, kopecks, _ := strings.Cut(k.String(), ".")
	return strings.TrimSuffix(fm.Number(int64(k)/100)+fm.T(".", ",")+kopecks, fm.T(".00", ",00")) + "\u00a0₽"
}

// Date is a day in the visitor's zone.
func (fm formatter) Date(t time.Time) string {
	return t.In(fm.location).Format(fm.T("2\u00a0Jan\u00a02006", "02.01.2006"))
}

// Moment is a day and a time in the visitor's zone. UTC is named, since it also stands in for a zone that is not known.
func (fm formatter) Moment(t time.Time) string {
	if fm.location == time.UTC {
		return fm.Date(t) + t.UTC().Format(", 15:04 MST")
	}
	return fm.Date(t) + t.In(fm.location).Format(", 15:04")
}

// Location names the zone that the page's times are in.
func (fm formatter) Location() string { return fm.location.String() }

// Left says how far off a subscription's end is.
func (fm formatter) Left(end time.Time) string {
	var days int64
	if exact := time.Until(end).Abs().Hours() / 24; exact >= 1 {
		days = int64(math.Round(exact))
	}
	switch {
	case end.Before(time.Now()) && days == 0:
		return fm.T("less than a day ago", "меньше суток назад")
	case end.Before(time.Now()):
		return fm.Days(days) + fm.T(" ago", " назад")
	case days == 0:
		return fm.T("within a day", "в течение суток")
	default:
		return fm.T("in ", "через ") + fm.Days(days)
	}
}

// Days is a number of days.
func (fm formatter) Days(n int64) string {
	if n == 1 {
		return fm.T("1 day", "1 день")
	}
	return fm.Number(n) + fm.T(" days", " дн.")
}

func (fm formatter) months(n int64) string {
	if n == 1 {
		return fm.T("1 month", "1 месяц")
	}
	return fm.Number(n) + fm.T(" months", " мес.")
}

// End is when a subscription ends, and under it how far off that is.
func (fm formatter) End(s desk.Item) [2]string {
	switch {
	case s.NeverExpires():
		return [2]string{fm.T("Never", "Бессрочная"), ""}
	case s.Term == nil:
		return [2]string{fm.Date(s.ExpireAt()), fm.Left(s.ExpireAt())}
	}
	var parts []string
	if s.Term.Months > 0 {
		parts = append(parts, fm.months(int64(s.Term.Months)))
	}
	if s.Term.Days > 0 {
		parts = append(parts, fm.Days(int64(s.Term.Days)))
	}
	return [2]string{strings.Join(parts, " "), fm.T("from the first connection", "с первого подключения")}
}

// Slots says how many devices a subscription has, and may have.
func (fm formatter) Slots(s desk.Item) string {
	if s.DeviceLimit() == 0 {
		return fm.Number(s.Devices) + fm.T(", no limit", ", без лимита")
	}
	return fm.Number(s.Devices) + fm.T(" of ", " из ") + fm.Number(s.DeviceLimit())
}

var helpers = template.FuncMap{
	// pair gives a shared template both the page and something else.
	"pair":      func(pg, item any) any { return map[string]any{"Page": pg, "Item": item} },
	"percent":   percent,
	"isDeleted": reseller.IsDeleted,
	"initial":   func(name string) string { return strings.ToUpper(schema.Shorten(name, 1)) },
	"lower":     strings.ToLower,
}

// chart is a row of bars or columns. The templates draw it as SVG, since the
// content security policy allows no style attribute.
type chart []bar

type bar struct {
	// Name is short enough to stand by the bar, and Title says it in full.
	Name, Title string
	// Text is the value as it is shown.
	Text  string
	value int64
	// Share is the bar's length, in percent of the longest.
	Share float64
}

// Rest is the room above a column.
func (b bar) Rest() float64 { return 100 - b.Share }

// Empty reports whether the bar has no length.
func (b bar) Empty() bool { return b.value == 0 }

func newChart[T any](items []T, describe func(T) bar) chart {
	c := make(chart, len(items))
	var largest int64
	for i, item := range items {
		c[i] = describe(item)
		largest = max(largest, c[i].value)
	}
	for i := range c {
		c[i].Share = percent(c[i].value, largest)
	}
	return c
}

// dayBar names a bar by the day of the month in a date such as 2027-01-31.
func dayBar(date string, value int64, text string) bar {
	return bar{Name: date[len(date)-2:], Title: date, value: value, Text: text}
}

func percent(part, whole int64) float64 {
	return min(100, float64(int64(1000*float64(part)/float64(max(whole, 1))))/10)
}

// trafficChart has the gigabytes of some nodes together, by day.
func (pg providerPage) trafficChart(nodes ...health.Node) chart {
	bytes := map[string]int64{}
	for _, n := range nodes {
		for _, day := range n.Health.Days {
			bytes[day.Date] += day.Upload + day.Download
		}
	}
	dates := make([]string, chartDays)
	for i := range dates {
		dates[i] = health.Date(time.Now().AddDate(0, 0, i+1-chartDays))
	}
	return newChart(dates, func(date string) bar {
		switch n := bytes[date]; {
		case n > 0 && n < 1<<30/10:
			return dayBar(date, n, "<"+pg.decimal(0.1))
		case n < 10<<30:
			return dayBar(date, n, pg.decimal(float64(n)/(1<<30)))
		default:
			return dayBar(date, n, pg.Brief(n>>30))
		}
	})
}
