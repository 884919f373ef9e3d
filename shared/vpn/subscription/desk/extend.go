package desk

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/receipt"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const (
	extensions = "extensions"
	// extendedAtOnce is the most subscriptions in one commit.
	extendedAtOnce = 200
	// mostNamed keeps an extension within a document.
	mostNamed      = 1000
	extensionsPage = 20
	// maxUnfinished bounds the work that a provider can leave to Watch.
	maxUnfinished = 10
	// RequestBudget is how long a request works on an extension. Watch finishes what is left.
	RequestBudget = 15 * time.Second
)

// ExtendFields is the table of a request to Extend.
var ExtendFields = []schema.Field{
	{Key: "days", Type: schema.Int(1, 365), Required: true, Label: lang.T("Days to add", "Сколько дней добавить")},
	tariffField.Field,
	{Key: "reseller", Type: schema.Text(100), Label: lang.T("Reseller", "Реселлер")},
	{
		Key: "endedSince", Type: schema.Time, Label: lang.T("Also those that have ended since", "А также тем, что истекли после"),
		Help: lang.T("The start of the outage. They get the days from now.", "Начало сбоя. Им дни отсчитываются с сегодняшнего дня."),
	},
}

// Extension is a document of extensions. Each commit changes a page of
// subscriptions and moves the cursor past them, so each gets the days exactly once.
type Extension struct {
	ID         string    `firestore:"-" json:"id"`
	ProviderID string    `firestore:"providerId" json:"-"`
	Days       int64     `firestore:"days" json:"days"`
	By         string    `firestore:"by" json:"by"`
	StartedAt  time.Time `firestore:"startedAt" json:"startedAt"`
	Cursor     string    `firestore:"cursor" json:"-"`
	// Extended counts the subscriptions that have had the days so far.
	Extended int64 `firestore:"extended" json:"extended"`
	Done     bool  `firestore:"done" json:"done"`

	// Tariff and Reseller limit who gets the days. With EndedSince, subscriptions that have ended since then get them too.
	Tariff     string    `firestore:"tariff,omitempty" json:"tariff,omitempty"`
	Reseller   string    `firestore:"reseller,omitempty" json:"reseller,omitempty"`
	EndedSince time.Time `firestore:"endedSince,omitempty" json:"endedSince,omitzero"`

	// CanUndo is false once Undo has begun, and in format 2, which did not mark the days that it added.
	CanUndo bool `firestore:"canUndo,omitempty" json:"canUndo"`
	// UndoneBy is who has asked for that. Cursor and Done are then those of the undoing, which TakenBack counts.
	UndoneBy  string `firestore:"undoneBy,omitempty" json:"undoneBy,omitempty"`
	TakenBack int64  `firestore:"takenBack,omitempty" json:"takenBack"`
	// Kept counts the subscriptions that the undoing has passed over, since their end was set after they got the days. PassedOver names the first of them.
	Kept       int64   `firestore:"kept,omitempty" json:"kept"`
	PassedOver []Named `firestore:"passedOver,omitempty" json:"passedOver,omitempty"`
}

// DecodedFrom is called by store.Decode.
func (e *Extension) DecodedFrom(snap *store.Snapshot) { e.ID = snap.Ref.ID }

// Extend adds days to every running subscription that the request covers, working for up to
// budget. A repeat with the same key adds nothing more, and goes on with what is left.
func (d Desk) Extend(ctx context.Context, key string, request map[string]any, budget time.Duration) (Extension, error) {
	e, problems := d.readExtension(request)
	if key == "" {
		problems = append(problems, fault.At("Idempotency-Key", lang.Text{EN: "required, so that a repeat adds no more days"}))
	}
	if err := fault.Fields(problems...); err != nil {
		return Extension{}, err
	}
	once := receipt.Key{ProviderID: e.ProviderID, Kind: ExtendKind, Hash: domain.Hash(key), Request: e.Request()}
	id, err := once.Once(ctx, d.DB, func(batch *store.Batch) (string, error) {
		ref := d.DB.Collection(extensions).NewDoc()
		batch.Create(ref, e)
		return ref.ID, d.mayExtend(ctx, batch, e)
	})
	if err != nil {
		return Extension{}, err
	}
	return work(ctx, d.DB, d.DB.Collection(extensions).Doc(id), time.Now().Add(budget))
}

var errTooManyExtensions = fault.Say(fault.Conflict, lang.T(
	"days are still being added for %d earlier requests; try again in some minutes",
	"дни ещё добавляются по %d прежним запросам; повторите через несколько минут").F(maxUnfinished))

func (d Desk) mayExtend(ctx context.Context, batch *store.Batch, e Extension) error {
	if err := offering.Of(d.Provider).MaySell(); err != nil {
		return err
	}
	if err := d.checkReach(ctx, e); err != nil {
		return err
	}
	unfinished := ExtensionsOf(d.DB, d.Provider.ID).Where("done", "==", false)
	return quota.Check(ctx, d.DB, batch, d.Provider.ID, unfinished, maxUnfinished, errTooManyExtensions)
}

// Extensions is a page of a provider's extensions, newest first. Cursor is nil on the last.
type Extensions struct {
	Items  []Extension `json:"items"`
	Cursor *string     `json:"cursor"`
}

// Extensions returns the page after a cursor.
func (d Desk) Extensions(ctx context.Context, cursor string) (page Extensions, err error) {
	q := ExtensionsOf(d.DB, d.Provider.ID).OrderBy("startedAt", firestore.Desc).Limit(extensionsPage + 1)
	if cursor != "" {
		micros, err := strconv.ParseInt(cursor, 10, 56)
		if err != nil {
			return page, errCursor
		}
		q = q.StartAfter(time.UnixMicro(micros))
	}
	if page.Items, _, err = store.List[Extension](ctx, q); len(page.Items) > extensionsPage {
		page.Items = page.Items[:extensionsPage]
		page.Cursor = new(strconv.FormatInt(page.Items[extensionsPage-1].StartedAt.UnixMicro(), 10))
	}
	return page, err
}

// FinishExtensions goes on with every extension that a request has left unfinished.
func FinishExtensions(ctx context.Context, db *firestore.Client, deadline time.Time) error {
	var errs []error
	for snap, err := range store.All(ctx, db.Collection(extensions).Where("done", "==", false)) {
		if err != nil {
			return errors.Join(append(errs, err)...)
		}
		// A provider that is away gets its days once it is back.
		if _, err := work(ctx, db, snap.Ref, deadline); err != nil && !fault.Is(err, fault.Unavailable) {
			errs = append(errs, fmt.Errorf("add days to subscriptions: %w", err))
		}
	}
	return errors.Join(errs...)
}

func work(ctx context.Context, db *firestore.Client, ref *firestore.DocumentRef, deadline time.Time) (e Extension, err error) {
	for {
		e, err = store.Change(ctx, db, ref, func(batch *store.Batch, e *Extension, snap *store.Snapshot) error {
			if e.Done = e.Done || !snap.Exists(); e.Done {
				return nil
			}
			if err := e.extendPage(ctx, db, batch); err != nil {
				return err
			}
			batch.Put(snap, e)
			return nil
		})
		if err != nil || e.Done || time.Now().After(deadline) {
			return e, err
		}
	}
}

func (e *Extension) extendPage(ctx context.Context, db *firestore.Client, batch *store.Batch) error {
	l := lookup{query: subscription.Of(db, e.ProviderID), direction: firestore.Asc}
	page, err := store.Collect(subscription.Each(ctx, l.after(place{UUID: e.Cursor}).Limit(extendedAtOnce), subscription.DevicesField))
	if err != nil {
		return err
	}
	// A rename deletes the document before it moves a subscription. If that is still there, the page has missed none.
	snap, err := store.Get(ctx, provider.Ref(db, e.ProviderID))
	if err != nil {
		return err
	}
	if !snap.Exists() {
		return reading.ErrAway
	}

	e.Done = len(page) < extendedAtOnce
	var changed []*subscription.Subscription
	for _, s := range page {
		e.Cursor = s.UUID
		if e.change(s) {
			changed = append(changed, s)
		}
	}
	return subscription.Save(ctx, db, batch, changed...)
}

// change adds the days to one subscription or takes them back, and reports whether it did.
func (e *Extension) change(s *subscription.Subscription) bool {
	was := s.End().Shown()
	if e.UndoneBy == "" {
		if !e.give(s) {
			return false
		}
		e.Extended++
		s.Log(e.By, history.DaysAdded, was, s.End().Shown())
		return true
	}
	switch s.TakeBack(time.Now(), e.ID) {
	case entitlement.TakenBack:
		e.TakenBack++
		s.Log(e.UndoneBy, history.DaysTakenBack, was, s.End().Shown())
		return true
	case entitlement.PassedOver:
		if e.Kept++; len(e.PassedOver) < mostNamed {
			e.PassedOver = append(e.PassedOver, Named{s.UUID, s.Name})
		}
	}
	return false
}

// ExtensionsOf is the query for a provider's extensions.
func ExtensionsOf(db *firestore.Client, providerID string) firestore.Query {
	return db.Collection(extensions).Where("providerId", "==", providerID)
}
