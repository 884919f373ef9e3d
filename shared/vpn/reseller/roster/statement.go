package roster

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// MaxExport is the most entries that one request can read in its time.
const MaxExport = 50_000

// Statement returns a page of a reseller's ledger.
func (d Roster) Statement(ctx context.Context, id, cursor string) (reseller.Statement, error) {
	if _, err := d.load(ctx, id); err != nil {
		return reseller.Statement{}, err
	}
	return d.API.StatementOf(ctx, id, cursor)
}

// Refund returns what is left of any of a reseller's charges. With a key, a repeat within 24 hours gets the same reply.
func (d Roster) Refund(ctx context.Context, id, key string, request map[string]any) (json.RawMessage, error) {
	if _, err := d.load(ctx, id); err != nil {
		return nil, err
	}
	return d.API.RefundWhatIsLeft(ctx, reseller.Request{ResellerID: id, IdempotencyKey: key, Input: request}, cmp.Or(d.By, history.ByOperator))
}

// PreviewRefund returns the money that Refund would, or its refusal.
func (d Roster) PreviewRefund(ctx context.Context, id string, request map[string]any) (reseller.Kopecks, error) {
	r, err := d.load(ctx, id)
	if err != nil {
		return 0, err
	}
	return d.API.PreviewRefund(ctx, r, request)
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
	return sheet.Write(w, "number,time,kind,quantity,amount_rub,balance_rub,uuid,telegram_id,client_key,note,tariff,refunds", entries, func(e reseller.Entry) []string {
		return []string{
			sheet.Optional(e.Number), e.At.UTC().Format(time.RFC3339), e.Kind, sheet.Optional(e.Quantity), e.Amount.String(), e.Balance.String(),
			e.Subscription, sheet.Text(sheet.Optional(e.TelegramID)), sheet.Text(e.ClientKey), sheet.Text(e.Note), sheet.Text(e.Tariff), sheet.Optional(e.Refunds),
		}
	})
}
