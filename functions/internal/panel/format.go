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
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

// T picks the page's language.
func (pg *page) T(en, ru string) string { return lang.T(en, ru).In(pg.Language) }

// timeInMessage is how the subjects spell a time in a message.
var timeInMessage = regexp.MustCompile(`\d{4}-\d\d-\d\d \d\d:\d\d UTC`)

// Say is T for a text from elsewhere, with any time in it in the visitor's zone.
func (pg *page) Say(t lang.Text) string {
	return timeInMessage.ReplaceAllStringFunc(t.In(pg.Language), func(text string) string {
		at, err := time.Parse("2006-01-02 15:04 MST", text)
		if err != nil {
			return text
		}
		return pg.Moment(at)
	})
}

// Sentence is Say for a message that stands alone. One that begins with a domain keeps its spelling.
func (pg *page) Sentence(t lang.Text) string {
	text := pg.Say(t)
	if word, _, _ := strings.Cut(text, " "); text == "" || strings.Contains(word, ".") {
		return text
	}
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + text[size:]
}

// Word names a state. Any other text stays as it is.
func (pg *page) Word(key string) string {
	if text, known := words[key]; known {
		return pg.Say(text)
	}
	return key
}

// Number groups a count's digits.
func (pg *page) Number(n int64) string {
	text := strconv.FormatInt(n, 10)
	for at := len(text) - 3; at > 0; at -= 3 {
		text = text[:at] + pg.T(",", "\u00a0") + text[at:]
	}
	return text
}

// Capped is Number for a count of subscriptions, which stops at a thousand.
func (pg *page) Capped(n int64) string {
	if n >= desk.CountedUpTo {
		return pg.Number(n) + "+"
	}
	return pg.Number(n)
}

// Brief is a number short enough to stand over a narrow column.
func (pg *page) Brief(n int64) string {
	switch {
	case n >= 1e6:
		return pg.decimal(float64(n)/1e6) + pg.T("M", "м")
	case n >= 1e4:
		return strconv.FormatInt(n/1000, 10) + pg.T("k", "к")
	case n >= 1e3:
		return pg.decimal(float64(n)/1e3) + pg.T("k", "к")
	default:
		return strconv.FormatInt(n, 10)
	}
}

func (pg *page) decimal(f float64) string {
	return strings.Replace(strconv.FormatFloat(math.Floor(f*10)/10, 'f', -1, 64), ".", pg.T(".", ","), 1)
}

// Size is a number of bytes, in the powers of 1024 that VPN apps use.
func (pg *page) Size(bytes int64) string { return lang.Size(bytes).In(pg.Language) }

// Limit is Size for a traffic limit.
func (pg *page) Limit(bytes int64) string {
	if bytes == 0 {
		return pg.T("no limit", "без лимита")
	}
	return pg.Size(bytes)
}

// Money is an amount in rubles.
func (pg *page) Money(k reseller.Kopecks) string {
	if k < 0 {
		return "−" + pg.Money(-k)
	}
	_, kopecks, _ := strings.Cut(k.String(), ".")
	return strings.TrimSuffix(pg.Number(int64(k)/100)+pg.T(".", ",")+kopecks, pg.T(".00", ",00")) + "\u00a0₽"
}

// Date is a day in the visitor's zone.
func (pg *page) Date(t time.Time) string {
	return t.In(pg.location).Format(pg.T("2\u00a0Jan\u00a02006", "02.01.2006"))
}

// Moment is a day and a time in the visitor's zone. UTC is named, since it also stands in for a zone that is not known.
func (pg *page) Moment(t time.Time) string {
	if pg.location == time.UTC {
		return pg.Date(t) + t.UTC().Format(", 15:04 MST")
	}
	return pg.Date(t) + t.In(pg.location).Format(", 15:04")
}

// Location names the zone that the page's times are in.
func (pg *page) Location() string { return pg.location.String() }

// Left says how far off a subscription's end is.
func (pg *page) Left(end time.Time) string {
	var days int64
	if exact := time.Until(end).Abs().Hours() / 24; exact >= 1 {
		days = int64(math.Round(exact))
	}
	switch {
	case end.Before(time.Now()) && days == 0:
		return pg.T("less than a day ago", "меньше суток назад")
	case end.Before(time.Now()):
		return pg.Days(days) + pg.T(" ago", " назад")
	case days == 0:
		return pg.T("within a day", "в течение суток")
	default:
		return pg.T("in ", "через ") + pg.Days(days)
	}
}

// Days is a number of days.
func (pg *page) Days(n int64) string {
	if n == 1 {
		return pg.T("1 day", "1 день")
	}
	return pg.Number(n) + pg.T(" days", " дн.")
}

func (pg *page) months(n int64) string {
	if n == 1 {
		return pg.T("1 month", "1 месяц")
	}
	return pg.Number(n) + pg.T(" months", " мес.")
}

// End is when a subscription ends, and under it how far off that is.
func (pg *page) End(s desk.Item) [2]string {
	switch {
	case s.NeverExpires:
		return [2]string{pg.T("Never", "Бессрочная"), ""}
	case s.Term == nil:
		return [2]string{pg.Date(s.ExpireAt), pg.Left(s.ExpireAt)}
	}
	var parts []string
	if s.Term.Months > 0 {
		parts = append(parts, pg.months(int64(s.Term.Months)))
	}
	if s.Term.Days > 0 {
		parts = append(parts, pg.Days(int64(s.Term.Days)))
	}
	return [2]string{strings.Join(parts, " "), pg.T("from the first connection", "с первого подключения")}
}

// Slots says how many devices a subscription has, and may have.
func (pg *page) Slots(s desk.Item) string {
	if s.DeviceLimit == 0 {
		return pg.Number(s.Devices) + pg.T(", no limit", ", без лимита")
	}
	return pg.Number(s.Devices) + pg.T(" of ", " из ") + pg.Number(s.DeviceLimit)
}

var helpers = template.FuncMap{
	// pair gives a shared template both the page and something else.
	"pair":      func(pg *page, item any) any { return map[string]any{"Page": pg, "Item": item} },
	"percent":   percent,
	"isDeleted": reseller.IsDeleted,
	"initial":   func(name string) string { return strings.ToUpper(schema.Shorten(name, 1)) },
	"lower":     strings.ToLower,
}
