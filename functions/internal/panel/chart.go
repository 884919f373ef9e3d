package panel

import (
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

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
