package roster

import (
	"context"
	"io"
	"strconv"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
)

const (
	statementPage = 20
	// MaxExport is the most entries that one request can read in its time.
	MaxExport = 50_000
)

// Statement is a part of a ledger, newest first. Cursor is nil on the last.
type Statement struct {
	Items  []reseller.Entry `json:"items"`
	Cursor *string          `json:"cursor"`
}

// Statement returns a page of a reseller's ledger.
func (d Roster) Statement(ctx context.Context, id, cursor string) (Statement, error) {
	if _, err := d.load(ctx, id); err != nil {
		return Statement{}, err
	}
	q := reseller.Entries(d.API.DB, id).OrderBy("number", firestore.Desc).Limit(statementPage)
	if cursor != "" {
		number, err := strconv.ParseInt(cursor, 10, 64)
		if err != nil {
			return Statement{}, errCursor
		}
		q = q.StartAfter(number)
	}
	entries, _, err := store.List[reseller.Entry](ctx, q)
	page := Statement{Items: entries}
	if n := len(entries); n == statementPage && entries[n-1].Number > 1 {
		page.Cursor = new(strconv.FormatInt(entries[n-1].Number, 10))
	}
	return page, err
}

// Ledger returns all of a reseller's entries, oldest first, or an error if there are more than most.
func (d Roster) Ledger(ctx context.Context, id string, most int64) (Ledger, error) {
	r, err := d.load(ctx, id)
	if err != nil {
		return nil, err
	}
	if r.Entries > most {
		return nil, fault.Say(fault.TooLarge, lang.T("the statement has over %d entries; ask the operator for it", "в выписке больше %d строк; запросите её у оператора").F(most))
	}
	return store.Collect(reseller.Ledger(ctx, d.API.DB, r))
}

// Ledger is all of a reseller's entries.
type Ledger []reseller.Entry

// WriteCSV writes them for a spreadsheet.
func (entries Ledger) WriteCSV(w io.Writer) error {
	return sheet.Write(w, "number,time,kind,quantity,amount_rub,balance_rub,uuid,telegram_id,client_key,note,tariff", entries, func(e reseller.Entry) []string {
		return []string{
			sheet.Optional(e.Number), e.At.UTC().Format(time.RFC3339), e.Kind, sheet.Optional(e.Quantity), e.Amount.String(), e.Balance.String(),
			e.Subscription, sheet.Text(sheet.Optional(e.TelegramID)), sheet.Text(e.ClientKey), sheet.Text(e.Note), sheet.Text(e.Tariff),
		}
	})
}
