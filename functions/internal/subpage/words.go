package subpage

import (
	"fmt"
	"html/template"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
)

const day = 24 * time.Hour

// same is a text that is not translated.
func same(text string) lang.Text { return lang.T(text, text) }

// noun has the forms that follow 1, 2 and 5.
type noun struct{ one, few, many lang.Text }

var (
	days    = noun{lang.T("day", "день"), lang.T("days", "дня"), lang.T("days", "дней")}
	months  = noun{lang.T("month", "месяц"), lang.T("months", "месяца"), lang.T("months", "месяцев")}
	hours   = noun{lang.T("hour", "час"), lang.T("hours", "часа"), lang.T("hours", "часов")}
	devices = noun{lang.T("device", "устройство"), lang.T("devices", "устройства"), lang.T("devices", "устройств")}
)

func (n noun) count(number int) lang.Text {
	english := n.many.EN
	if number == 1 {
		english = n.one.EN
	}
	russian := n.many.RU
	if inTeens := number%100/10 == 1; !inTeens {
		switch number % 10 {
		case 1:
			russian = n.one.RU
		case 2, 3, 4:
			russian = n.few.RU
		}
	}
	return lang.T(fmt.Sprintf("%d\u00a0%s", number, english), fmt.Sprintf("%d\u00a0%s", number, russian))
}

// span rounds to the nearest day, so that 30 days that were bought a minute ago are not 29.
func span(d time.Duration) lang.Text {
	switch {
	case d < time.Hour:
		return lang.T("less than an hour", "меньше часа")
	case d < day:
		return hours.count(int(d / time.Hour))
	default:
		return days.count(int(d.Round(day) / day))
	}
}

func length(t entitlement.Term) lang.Text {
	switch {
	case t.Days == 0:
		return months.count(t.Months)
	case t.Months == 0:
		return days.count(t.Days)
	default:
		return same("%s %s").F(months.count(t.Months), days.count(t.Days))
	}
}

// size spells no traffic in megabytes, which customers know better than bytes.
func size(bytes int64) lang.Text {
	if bytes == 0 {
		return lang.T("0\u00a0MB", "0\u00a0МБ")
	}
	return lang.Size(bytes)
}

// Time is in UTC, until the page's script puts it in the visitor's zone.
func (v view) Time(t time.Time) template.HTML {
	layout := v.Say(lang.T("2 Jan 2006, 15:04 UTC", "02.01.2006, 15:04 UTC"))
	return template.HTML(`<time datetime="` + t.UTC().Format(time.RFC3339) + `">` + t.UTC().Format(layout) + `</time>`) //nolint:gosec // It holds only a formatted time.
}
