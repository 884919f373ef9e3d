// Package roster is a provider's work on its own resellers. The provider API, the
// panel and the commands all call it.
package roster

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const pageSize = 50

// Roster reaches one provider's resellers, and no others.
type Roster struct {
	API        *reseller.API
	ProviderID string
	// By is who works on it, for the history of a subscription. It is empty for the operator.
	By string
}

// OfReseller returns the desk of the provider that has a reseller. It is for the operator.
func OfReseller(ctx context.Context, db *firestore.Client, resellerID string) (Roster, error) {
	r, err := reseller.Load(ctx, db, resellerID)
	if err != nil {
		return Roster{}, err
	}
	return Roster{API: &reseller.API{DB: db}, ProviderID: r.ProviderID}, nil
}

// Item is a reseller in a list.
type Item struct {
	ID        string           `json:"id"`
	Balance   reseller.Kopecks `json:"balance_rub"`
	Spent     reseller.Kopecks `json:"spent_rub"`
	CreatedAt time.Time        `json:"createdAt"`
	// Recent is what it has spent in the days of SalesByDay.
	Recent    reseller.Kopecks `json:"recent_rub"`
	Suspended bool             `json:"suspended"`
}

// Detail is all that a provider sees of one reseller.
type Detail struct {
	Item
	// The prices are those that it pays for the default tariff and for devices: its own where OwnPrices names the list, and else the provider's.
	Prices       map[int64]reseller.Kopecks `json:"prices"`
	DevicePrices map[int64]reseller.Kopecks `json:"devicePrices"`
	OwnPrices    []string                   `json:"ownPrices"`
	SalesByDay   []Day                      `json:"salesByDay"`
	Webhook      webhook.Condition          `json:"webhook"`
	Links        reseller.Contacts          `json:"links"`
}

// Day is a reseller's purchases on one day in UTC.
type Day struct {
	Date   string           `json:"date"`
	Count  int64            `json:"count"`
	Amount reseller.Kopecks `json:"amount_rub"`
}

func describe(r *reseller.Reseller) Detail {
	detail := Detail{Item: Item{ID: r.ID, Balance: r.Balance, Spent: r.Spent, CreatedAt: r.CreatedAt.UTC(), Suspended: r.Suspended}, OwnPrices: []string{}, Links: r.Links}
	for _, day := range r.Sales.Recent(time.Now()) {
		detail.SalesByDay = append(detail.SalesByDay, Day{day.Date, day.Count, reseller.Kopecks(day.Kopecks)})
		detail.Recent += reseller.Kopecks(day.Kopecks)
	}
	return detail
}

// Page is a part of the list of resellers. Cursor is nil on the last.
type Page struct {
	Items  []Item  `json:"items"`
	Cursor *string `json:"cursor"`
}

var errCursor = fault.Fields(fault.At("cursor", lang.T("expected the cursor of the last page", "ожидается курсор предыдущей страницы")))

// List returns resellers in the order of their ids.
func (d Roster) List(ctx context.Context, cursor string) (Page, error) {
	if cursor != "" && !store.ValidID(cursor) {
		return Page{}, errCursor
	}
	snaps, _, err := store.Page(ctx, d.all(), cursor, pageSize+1)
	if err != nil {
		return Page{}, err
	}
	page := Page{Items: []Item{}}
	if len(snaps) > pageSize {
		snaps, page.Cursor = snaps[:pageSize], &snaps[pageSize-1].Ref.ID
	}
	for _, snap := range snaps {
		r, err := store.Decode[reseller.Reseller](snap)
		if err != nil {
			return Page{}, err
		}

		page.Items = append(page.Items, describe(&r).Item)
	}
	return page, nil
}

// IDs returns the ids of all the provider's resellers, in order.
func (d Roster) IDs(ctx context.Context) ([]string, error) {
	snaps, err := d.all().Select().Documents(ctx).GetAll()
	return store.IDs(snaps), err
}

var errNotFound = fault.Say(fault.NotFound, lang.T("there is no such reseller", "такого реселлера нет"))

// load does not find another provider's reseller.
func (d Roster) load(ctx context.Context, id string) (*reseller.Reseller, error) {
	r, err := reseller.Load(ctx, d.API.DB, id)
	if fault.Is(err, fault.NotFound) || fault.Is(err, fault.Invalid) {
		return nil, errNotFound
	}
	if err == nil && r.ProviderID != d.ProviderID {
		return nil, errNotFound
	}
	return r, err
}

// Get returns one reseller.
func (d Roster) Get(ctx context.Context, id string) (Detail, error) {
	r, err := d.load(ctx, id)
	if err != nil {
		return Detail{}, err
	}
	detail := describe(r)
	if detail.Prices, detail.DevicePrices, err = d.API.DefaultPrices(ctx, id); err != nil {
		return Detail{}, err
	}
	hook, err := webhook.HealthOf(ctx, d.API.DB, id)
	if err != nil {
		return Detail{}, err
	}
	detail.Webhook = hook.Condition
	for _, list := range offering.PriceFields {
		if r.HasOwnPrices(list.Key) {
			detail.OwnPrices = append(detail.OwnPrices, list.Key)
		}
	}
	return detail, nil
}

var nameForm = lazy.Pattern(`^[A-Za-z0-9][A-Za-z0-9._-]{0,49}$`)

// CreateFields is the table of a request to Create.
var CreateFields = []schema.Field{{
	Key: "name", Required: true, Label: lang.T("Name", "Название"), Help: lang.T("Latin letters, digits and dashes.", "Латинские буквы, цифры и дефисы."),
	Type: schema.Custom(lang.T("up to 50 Latin letters, digits, dots and dashes", "до 50 латинских букв, цифр, точек и дефисов"),
		func(text string) (string, bool) { return text, nameForm().MatchString(text) }),
}}

// Access is a reseller's new token, which is shown once.
type Access struct {
	ID    string `json:"id"`
	Token string `json:"token"`
}

// Create adds a reseller with nothing on its balance. All providers' resellers share one
// set of ids, so the name gets an ending of the provider's own. No provider can
// then learn of another's resellers, or take an id from them.
func (d Roster) Create(ctx context.Context, request map[string]any) (Access, error) {
	values, err := schema.Check(CreateFields, request)
	if err != nil {
		return Access{}, err
	}
	id, err := d.freeID(ctx, values.Text("name"))
	if err != nil {
		return Access{}, err
	}
	text, err := reseller.Create(ctx, d.API.DB, id, d.ProviderID)
	return Access{ID: id, Token: text}, err
}

const endingLength = 6

var errNameTaken = fault.Say(fault.Conflict, lang.T("you have a reseller with this name already", "реселлер с таким названием у вас уже есть"))

// freeID allows for renames, in which resellers keep the ending of their provider's earlier id.
func (d Roster) freeID(ctx context.Context, name string) (string, error) {
	sameName := regexp.MustCompile(fmt.Sprintf(`^%s-[0-9a-f]{%d}$`, regexp.QuoteMeta(name), endingLength))
	ids, err := d.IDs(ctx)
	if err != nil {
		return "", err
	}
	if slices.ContainsFunc(ids, sameName.MatchString) {
		return "", errNameTaken
	}
	for ending := domain.Hash(d.ProviderID); ; ending = domain.Hash(ending) {
		id := name + "-" + ending[:endingLength]
		other, err := reseller.Load(ctx, d.API.DB, id)
		switch {
		case fault.Is(err, fault.NotFound):
			return id, nil
		case err != nil:
			return "", err
		case other.ProviderID == d.ProviderID:
			return "", errNameTaken
		}
	}
}

func (d Roster) all() firestore.Query {
	return reseller.OfProvider(d.API.DB, d.ProviderID)
}

// ReplaceToken ends a reseller's token at once, and returns a new one.
func (d Roster) ReplaceToken(ctx context.Context, id string) (Access, error) {
	if _, err := d.load(ctx, id); err != nil {
		return Access{}, err
	}
	text, err := token.Issue(ctx, d.API.DB, token.Grant{Kind: token.Reseller, Owner: id}, true)
	return Access{ID: id, Token: text}, err
}

// AdjustFields is the table of a request to Credit or Debit.
var AdjustFields = []schema.Field{
	{Key: "amount_rub", Type: schema.Rubles, Required: true, Label: lang.T("Rubles", "Сумма в рублях")},
	{Key: "note", Type: schema.Text(200), Label: lang.T("Note", "Примечание")},
}

// Credit adds to a balance. With a key, a repeat within 24 hours changes nothing.
func (d Roster) Credit(ctx context.Context, id, key string, request map[string]any) (Detail, error) {
	return d.adjust(ctx, id, key, 1, request)
}

// Debit is Credit in reverse, to undo one or to pay a balance out.
func (d Roster) Debit(ctx context.Context, id, key string, request map[string]any) (Detail, error) {
	return d.adjust(ctx, id, key, -1, request)
}

func (d Roster) adjust(ctx context.Context, id, key string, sign int64, request map[string]any) (Detail, error) {
	if _, err := d.load(ctx, id); err != nil {
		return Detail{}, err
	}
	values, problems := schema.Read(AdjustFields, request)
	if len(problems) == 0 && values.Money("amount_rub") == 0 {
		problems = append(problems, fault.At("amount_rub", lang.T("expected more than 0", "ожидается больше 0")))
	}
	if err := fault.Fields(problems...); err != nil {
		return Detail{}, err
	}
	if _, err := d.API.Adjust(ctx, id, reseller.Kopecks(sign*values.Money("amount_rub")), values.Text("note"), key); err != nil {
		return Detail{}, err
	}
	return d.Get(ctx, id)
}

// SetPrices replaces each price list that a request gives. A null list goes back to the provider's.
func (d Roster) SetPrices(ctx context.Context, id string, lists map[string]any) (Detail, error) {
	if _, err := d.load(ctx, id); err != nil {
		return Detail{}, err
	}
	if err := reseller.SetPrices(ctx, d.API.DB, id, lists); err != nil {
		return Detail{}, err
	}
	return d.Get(ctx, id)
}

var suspendedField = schema.Field{Key: "suspended", Type: schema.Flag}

// Edit is SetPrices, and also takes suspended.
func (d Roster) Edit(ctx context.Context, id string, request map[string]any) (Detail, error) {
	values, err := schema.Check(append([]schema.Field{suspendedField}, offering.PriceFields...), request)
	if err != nil {
		return Detail{}, err
	}
	if values.Has(suspendedField.Key) {
		if err := d.Suspend(ctx, id, values.Flag(suspendedField.Key)); err != nil {
			return Detail{}, err
		}
	}
	lists := maps.Clone(request)
	delete(lists, suspendedField.Key)
	return d.SetPrices(ctx, id, lists)
}

// Suspend stops a reseller's sales, or lets them go on.
func (d Roster) Suspend(ctx context.Context, id string, suspended bool) error {
	if _, err := d.load(ctx, id); err != nil {
		return err
	}
	return reseller.Suspend(ctx, d.API.DB, id, suspended)
}

// MayDelete says why Delete would refuse, and changes nothing.
func (d Roster) MayDelete(ctx context.Context, id string) error {
	r, err := d.load(ctx, id)
	if err != nil {
		return err
	}
	return r.MayDelete()
}

// Delete removes a reseller that has no money. Its customers become the provider's to renew, and the operator keeps its ledger.
func (d Roster) Delete(ctx context.Context, id string) error {
	if _, err := d.load(ctx, id); err != nil {
		return err
	}
	_, err := reseller.Delete(ctx, d.API.DB, id)
	return err
}
