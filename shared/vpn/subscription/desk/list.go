package desk

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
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

// firstColumns keep their places, and the rest of Fields follow them.
var firstColumns = strings.Split("uuid,name,status,createdAt,expireAt,reseller,telegram_id,client_key,devices,deviceLimit,usedBytes,trafficLimitBytes,subscriptionUrl,tariff", ",")

// WriteCSV writes them for a spreadsheet.
func (items Items) WriteCSV(w io.Writer) error {
	columns := slices.Clone(firstColumns)
	for _, f := range Fields {
		if f.get != nil && !slices.Contains(columns, f.Key) {
			columns = append(columns, f.Key)
		}
	}
	return sheet.Write(w, strings.Join(columns, ","), items, func(item Item) (row []string) {
		for _, column := range columns {
			row = append(row, cell(item.inColumn(column)))
		}
		return row
	})
}

func (item Item) inColumn(column string) any {
	switch column {
	case "uuid":
		return verbatim(item.UUID)
	case "status":
		return verbatim(item.Status)
	case "subscriptionUrl":
		return verbatim(item.URL)
	case "createdAt":
		return item.CreatedAt
	case "devices":
		return item.Devices
	case "usedBytes":
		return item.Used
	case expiryField.Key:
		return item.End().Shown()
	case telegramField.Key:
		return sheet.Optional(item.TelegramID) // As a number, it would lose digits.
	default:
		return item.Values[column]
	}
}

// verbatim is text of Signpost's own, which no spreadsheet takes for anything else.
type verbatim string

func cell(value any) string {
	switch v := value.(type) {
	case nil:
		return ""
	case time.Time:
		return v.Format(time.RFC3339)
	case string:
		return sheet.Text(v)
	case []string:
		return sheet.Text(strings.Join(v, " "))
	default:
		return fmt.Sprint(v)
	}
}

// TariffIDs returns the ids of the provider's tariffs, and then those of its removed ones, which subscriptions may still have.
func (d Desk) TariffIDs(ctx context.Context) (ids []string, err error) {
	for _, t := range offering.Of(d.Provider).Tariffs() {
		ids = append(ids, t.ID)
	}
	f, _, err := feed.Load(ctx, d.DB, d.Provider.ID)
	return append(ids, slices.DeleteFunc(f.TariffIDs(), func(id string) bool { return slices.Contains(ids, id) })...), err
}
