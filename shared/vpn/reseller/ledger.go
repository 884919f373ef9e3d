package reseller

import (
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"strconv"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

// Entry is one line of a ledger.
type Entry struct {
	// ID is the Number, by which a refund names a charge.
	ID     int64     `firestore:"-" json:"id,omitempty"`
	Number int64     `firestore:"number" json:"number"`
	At     time.Time `firestore:"at" json:"at"`
	// Kind is credit, debit, buy, renew, increase or refund.
	Kind    string  `firestore:"kind" json:"kind"`
	Amount  Kopecks `firestore:"amountKopecks" json:"amount_rub"`
	Balance Kopecks `firestore:"balanceKopecks" json:"balance_rub"`

	Subscription string `firestore:"subscription,omitempty" json:"uuid,omitempty"`
	TelegramID   int64  `firestore:"telegramId,omitempty" json:"telegram_id,omitempty"`
	ClientKey    string `firestore:"clientKey,omitempty" json:"client_key,omitempty"`
	// Quantity is the months or the devices that were bought.
	Quantity int64 `firestore:"quantity,omitempty" json:"quantity,omitempty"`
	// Tariff is the tariff that was bought or renewed. It is empty for the default.
	Tariff string `firestore:"tariff,omitempty" json:"tariff,omitempty"`
	Note   string `firestore:"note,omitempty" json:"note,omitempty"`
	// Grant is the id of the time that was bought. A charge up to format 3 has none.
	Grant string `firestore:"grant,omitempty" json:"-"`
	// Refunds is the number of the charge that a refund returns. RefundsKind and RefundsAt are that charge's.
	Refunds     int64     `firestore:"refunds,omitempty" json:"refunds,omitempty"`
	RefundsKind string    `firestore:"refundsKind,omitempty" json:"-"`
	RefundsAt   time.Time `firestore:"refundsAt,omitempty" json:"-"`
}

// DecodedFrom is called by store.Decode.
func (e *Entry) DecodedFrom(*store.Snapshot) { e.ID = e.Number }

func (r *Reseller) entryRef(number int64) *firestore.DocumentRef {
	return r.snap.Ref.Collection("ledger").Doc(fmt.Sprintf("%012d", number))
}

// post adds an entry, and the balance that results, to batch. p is the reseller's provider, or nil if there is none.
func (r *Reseller) post(ctx context.Context, db *firestore.Client, batch *store.Batch, p *provider.Provider, e Entry) error {
	if r.Balance+e.Amount < 0 {
		return fault.Say(fault.InsufficientFunds, lang.T("this takes %s rubles and the balance is %s", "нужно %s руб., а на балансе %s").F(-e.Amount, r.Balance))
	}
	r.Entries++
	r.Balance += e.Amount
	e.Number, e.At, e.Balance = r.Entries, time.Now().UTC(), r.Balance
	if e.Subscription != "" {
		r.Spent, r.Sales = r.Spent-e.Amount, e.AddTo(r.Sales)
	}
	if e.Amount > 0 {
		r.LowAnnounced = false
	} else if err := r.announceIfLow(ctx, db, batch, p); err != nil {
		return err
	}
	batch.Create(r.entryRef(e.Number), e)
	batch.Put(r.snap, r)
	return nil
}

// announceIfLow tells a reseller that its balance runs low, once after each credit.
func (r *Reseller) announceIfLow(ctx context.Context, db *firestore.Client, batch *store.Batch, p *provider.Provider) error {
	if r.LowAnnounced || p == nil || !r.RunsLow(p) {
		return nil
	}
	r.LowAnnounced = true // A webhook that is set later hears of it then.
	listens, err := outbox.Listens(ctx, db, r.ID)
	if listens {
		outbox.Add(db, batch, outbox.Event{Type: outbox.BalanceLow, ResellerID: r.ID})
	}
	return err
}

// Adjust is the operator's or the provider's credit, or a debit if amount is negative. With a
// key, a repeat within 24 hours changes nothing. Without one, only the repeat of a call
// that was not answered in time does. It returns the reseller as JSON.
func (s *API) Adjust(ctx context.Context, id string, amount Kopecks, note, key string) (json.RawMessage, error) {
	e := Entry{Kind: "credit", Amount: amount, Note: note}
	if amount < 0 {
		e.Kind = "debit"
	}
	// Stored receipts have the hash of this entry's JSON, so a new field of Entry must be omitted when empty.
	// The reseller chooses its own keys, and must not be able to use up the operator's.
	return s.once(ctx, id, "operator", key, e, func(batch *store.Batch, r *Reseller) (_ any, err error) {
		var p *provider.Provider
		if amount < 0 {
			// A balance can be paid out even after its provider has gone.
			if p, _, err = provider.Load(ctx, s.DB, r.ProviderID); err != nil && !fault.Is(err, fault.NotFound) {
				return nil, err
			}
		}
		return r, r.post(ctx, s.DB, batch, p, e)
	})
}

// Ledger yields a reseller's entries, oldest first.
func Ledger(ctx context.Context, db *firestore.Client, r *Reseller) iter.Seq2[Entry, error] {
	return store.Decoded[Entry](store.All(ctx, Entries(db, r.ID)))
}

const statementPage = 20

// Statement is a part of a ledger, newest first. Cursor is nil on the last.
type Statement struct {
	Items  []Entry `json:"items"`
	Cursor *string `json:"cursor"`
}

// Refunds reports whether the page has the refund of a charge.
func (s Statement) Refunds(charge int64) bool { return isRefunded(Entry{Number: charge}, s.Items) }

// GetStatement answers GET /statement.
func (s *API) GetStatement(ctx context.Context, r Request) (any, error) {
	cursor, _ := r.Input["cursor"].(string)
	return s.StatementOf(ctx, r.ResellerID, cursor)
}

// StatementOf returns a page of a reseller's ledger.
func (s *API) StatementOf(ctx context.Context, id, cursor string) (Statement, error) {
	q := Entries(s.DB, id).OrderBy("number", firestore.Desc).Limit(statementPage)
	if cursor != "" {
		number, err := strconv.ParseInt(cursor, 10, 64)
		if err != nil {
			return Statement{}, fault.Fields(fault.At("cursor", lang.T("expected the cursor of the last page", "ожидается курсор предыдущей страницы")))
		}
		q = q.StartAfter(number)
	}
	entries, _, err := store.List[Entry](ctx, q)
	page := Statement{Items: entries}
	if n := len(entries); n == statementPage && entries[n-1].Number > 1 {
		page.Cursor = new(strconv.FormatInt(entries[n-1].Number, 10))
	}
	return page, err
}
