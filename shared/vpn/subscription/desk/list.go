package desk

import (
	"context"
	"io"
	"strconv"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/internal/store"
)

const (
	pageSize = 50
	// roundOfAll is how many FindAll asks for in one query. Queries run one after another, so they must be few.
	roundOfAll = 5000
	// CountedUpTo is what one read counts.
	CountedUpTo = 1000
)

// Page is a part of a list. It can be short, or even empty, and still have a Cursor.
type Page struct {
	Items []Item `json:"items"`
	// Cursor asks for the next page, and is nil on the last.
	Cursor *string `json:"cursor"`
}

// Find returns a page of the subscriptions that pass a search. Its reads do not depend on how many the provider has.
func (d Desk) Find(ctx context.Context, f Search, cursor string) (page Page, err error) {
	w, err := d.walk(ctx, f, cursor)
	if err != nil {
		return page, err
	}
	outdated := w.readsThePast()
	if page.Items, err = w.next(ctx, pageSize); err != nil {
		return page, err
	}
	if !w.ended() {
		page.Cursor = w.at.text()
	}
	if outdated {
		page.Items, err = w.refresh(ctx, page.Items)
	}
	return page, err
}

// FindAll returns every subscription that passes a search, or an error if there are more than most.
func (d Desk) FindAll(ctx context.Context, f Search, most int) (Items, error) {
	w, err := d.walk(ctx, f, "")
	if err != nil {
		return nil, err
	}
	all := Items{}
	for !w.ended() {
		items, err := w.next(ctx, roundOfAll)
		if err != nil {
			return nil, err
		}
		if all = append(all, items...); len(all) > most {
			return nil, fault.Say(fault.TooLarge, lang.T("more than %d subscriptions match; narrow the search", "подписок больше %d; уточните поиск").F(most))
		}
	}
	return all, nil
}

// CountRunning counts the subscriptions that are neither disabled nor expired, up to CountedUpTo.
func (d Desk) CountRunning(ctx context.Context) (int64, error) {
	return store.Count(ctx, running(d.all(), time.Now()).Limit(CountedUpTo))
}

// CountEnding is CountRunning for those that end within a time.
func (d Desk) CountEnding(ctx context.Context, within time.Duration) (int64, error) {
	return store.Count(ctx, running(d.all(), time.Now()).Where("expireAt", "<=", time.Now().Add(within)).Limit(CountedUpTo))
}

// HasAny reports whether the provider has a subscription, running or not.
func (d Desk) HasAny(ctx context.Context) (bool, error) {
	n, err := store.Count(ctx, d.all().Where("deleted", "==", false).Limit(1))
	return n > 0, err
}

// MaxExport is the most rows that one request can read in its time.
const MaxExport = 50_000

// Items are all the subscriptions that a search has found.
type Items []Item

// WriteCSV writes them for a spreadsheet.
func (items Items) WriteCSV(w io.Writer) error {
	const header = "uuid,name,status,createdAt,expireAt,reseller,telegram_id,client_key,devices,deviceLimit,usedBytes,trafficLimitBytes,subscriptionUrl,tariff"
	number := func(n int64) string { return strconv.FormatInt(n, 10) }
	return sheet.Write(w, header, items, func(item Item) []string {
		return []string{
			item.UUID, sheet.Text(item.Name), string(item.Status), item.CreatedAt.Format(time.RFC3339), item.ExpireAt.Format(time.RFC3339),
			sheet.Text(item.Reseller), sheet.Text(sheet.Optional(item.TelegramID)), sheet.Text(item.ClientKey),
			number(item.Devices), number(item.DeviceLimit), number(item.UsedBytes), number(item.TrafficLimitBytes), item.URL,
			sheet.Text(item.Tariff),
		}
	})
}
