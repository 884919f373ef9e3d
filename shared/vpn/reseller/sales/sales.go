// Package sales adds up a reseller's purchases by day and by month. The sums are kept in the
// reseller's document, which each purchase writes anyway, so a chart costs no read.
package sales

import (
	"cmp"
	"slices"
	"time"
)

// How far back a Record goes.
const (
	KeptDays   = 30
	KeptMonths = 12
)

// Record holds the days and the months that had a sale.
type Record struct {
	Days   []Day   `firestore:"days"`
	Months []Month `firestore:"months,omitempty"`
}

// Month is what one tariff sold for in one month in UTC.
type Month struct {
	Month   string `firestore:"month"`
	Tariff  string `firestore:"tariff"`
	Kopecks int64  `firestore:"kopecks"`
}

// Devices stands for a tariff in a sale of more devices. No tariff can have this id.
const Devices = "+devices"

const monthLayout = "2006-01"

// FirstMonth returns the start of the earliest month that is kept.
func FirstMonth(now time.Time) time.Time {
	return time.Date(now.UTC().Year(), now.UTC().Month()+1-KeptMonths, 1, 0, 0, 0, 0, time.UTC)
}

// RecentMonths returns each of the last KeptMonths, oldest first.
func RecentMonths(now time.Time) (months []string) {
	for i := range KeptMonths {
		months = append(months, FirstMonth(now).AddDate(0, i, 0).Format(monthLayout))
	}
	return months
}

// Day is one day in UTC.
type Day struct {
	Date    string `firestore:"date"`
	Count   int64  `firestore:"count"`
	Kopecks int64  `firestore:"kopecks"`
}

func date(t time.Time) string { return t.UTC().Format(time.DateOnly) }

// WithTariff returns the record with one more sale, or with the refund of one for a negative amount. r may be nil.
func (r *Record) WithTariff(at time.Time, tariff string, kopecks int64) *Record {
	next, sale := &Record{}, Month{Month: at.UTC().Format(monthLayout), Tariff: tariff, Kopecks: kopecks}
	first := FirstMonth(time.Now()).Format(monthLayout)
	for _, month := range cmp.Or(r, next).Months {
		if month.Month == sale.Month && month.Tariff == tariff {
			sale.Kopecks += month.Kopecks
		} else if month.Month >= first {
			next.Months = append(next.Months, month)
		}
	}
	next.Months = append(next.Months, sale)
	for _, day := range r.Recent(time.Now()) {
		if day.Date == date(at) {
			if day.Kopecks += kopecks; kopecks >= 0 {
				day.Count++
			}
		}
		if day.Count > 0 {
			next.Days = append(next.Days, day)
		}
	}
	return next
}

// Recent returns each of the last KeptDays, oldest first. r may be nil.
func (r *Record) Recent(now time.Time) []Day {
	days := make([]Day, KeptDays)
	for i := range days {
		days[i].Date = date(now.UTC().AddDate(0, 0, i+1-KeptDays))
		if r == nil {
			continue
		}
		if at := slices.IndexFunc(r.Days, func(day Day) bool { return day.Date == days[i].Date }); at >= 0 {
			days[i] = r.Days[at]
		}
	}
	return days
}
