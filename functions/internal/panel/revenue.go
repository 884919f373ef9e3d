package panel

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/sales"
)

// revenue is what resellers have spent in the months that are kept.
type revenue struct {
	ThisMonth, Total           reseller.Kopecks
	Months, Tariffs, Resellers chart
}

func (pg overviewPages) revenueOf(resellers []reseller.Reseller) (v revenue) {
	months := sales.RecentMonths(time.Now())
	byMonth, byTariff, byReseller := map[string]int64{}, map[string]int64{}, map[string]int64{}
	for _, r := range resellers {
		for _, m := range cmp.Or(r.Sales, &sales.Record{}).Months {
			if m.Month < months[0] {
				continue
			}
			byMonth[m.Month] += m.Kopecks
			byTariff[pg.productName(m.Tariff)] += m.Kopecks
			byReseller[pg.Seller(r.ID)] += m.Kopecks
			v.Total += reseller.Kopecks(m.Kopecks)
		}
	}
	v.ThisMonth = reseller.Kopecks(byMonth[months[len(months)-1]])
	names := strings.Fields(pg.T("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec", "янв фев мар апр май июн июл авг сен окт ноя дек"))
	v.Months = newChart(months, func(month string) bar {
		first, _ := time.Parse("2006-01", month)
		return bar{Name: names[first.Month()-1], Title: month, value: byMonth[month], Text: pg.Brief(byMonth[month] / 100)}
	})
	v.Tariffs, v.Resellers = pg.largest(byTariff), pg.largest(byReseller)
	return v
}

func (pg overviewPages) productName(tariff string) string {
	if tariff == sales.Devices {
		return pg.Word("increase")
	}
	return pg.TariffName(tariff)
}

// largest charts the largest sums of money, and the rest as one.
func (pg overviewPages) largest(kopecks map[string]int64) chart {
	const shown = 8
	names := slices.SortedFunc(maps.Keys(kopecks), func(a, b string) int { return cmp.Or(cmp.Compare(kopecks[b], kopecks[a]), cmp.Compare(a, b)) })
	var bars []bar
	for i, name := range names {
		if i < shown {
			bars = append(bars, bar{Name: name})
		} else if i == shown {
			bars = append(bars, bar{Name: pg.Word("other")})
		}
		bars[len(bars)-1].value += kopecks[name]
	}
	return newChart(bars, func(b bar) bar {
		b.Text = pg.Money(reseller.Kopecks(b.value))
		return b
	})
}
