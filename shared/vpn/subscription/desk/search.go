package desk

import (
	"context"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// NoReseller is the Reseller of a Filter for the subscriptions that the provider has issued.
const NoReseller = "-"

// Search says which subscriptions to list. An empty field lets all through.
type Search struct {
	// Text is a Telegram id, a client key, a uuid, a link, or the starts of words in a name.
	Text     string
	Status   subscription.Status
	Reseller string
	// Domain is where an app last fetched it.
	Domain string
	// ToTell keeps the customers who wait in a migration, and whose reseller has not taken the news.
	ToTell bool
	Tariff string
	// EndingInDays keeps the running subscriptions that end within so many days.
	EndingInDays int64
	// OldLink keeps the running subscriptions whose app still has the link of an imported panel.
	OldLink bool
}

var searchFields = []schema.Field{
	{Key: "q", Type: schema.Text(4096)},
	{Key: "status", Type: schema.Choice("active", "expired", "limited", "disabled")},
	{Key: "reseller", Type: schema.Text(100)},
	{Key: "domain", Type: schema.Domain},
	{Key: "toTell", Type: schema.Flag},
	{Key: "oldLink", Type: schema.Flag},
	tariffField.Field,
	{Key: "endingInDays", Type: schema.Int(1, 365)},
}

// ReadSearch reads q, status, reseller, domain, toTell, oldLink, tariff and endingInDays.
func ReadSearch(request map[string]any) (Search, error) {
	values, err := schema.ReadRequest(searchFields, request)
	return Search{
		Text: values.Text("q"), Status: subscription.Status(strings.ToUpper(values.Text("status"))), Reseller: values.Text("reseller"),
		Domain: values.Text("domain"), ToTell: values.Flag("toTell"), Tariff: values.Text("tariff"), EndingInDays: values.Int("endingInDays"),
		OldLink: values.Flag("oldLink"),
	}, err
}

func (f Search) resellerID() string { return strings.TrimPrefix(f.Reseller, NoReseller) }

func (f Search) endingBy(now time.Time) time.Time { return now.AddDate(0, 0, int(f.EndingInDays)) }

func (f Search) isEnding(s *subscription.Subscription, now time.Time) bool {
	return !s.Disabled && s.ExpireAt().After(now) && !s.ExpireAt().After(f.endingBy(now))
}

// passes tests all but Text and ToTell.
func (f Search) passes(s *subscription.Subscription, now time.Time) bool {
	switch {
	case s.Deleted:
		return false
	case f.Reseller != "" && s.Owner.ResellerID != f.resellerID():
		return false
	case f.Domain != "" && (s.LastFetch == nil || s.LastFetch.Domain != f.Domain):
		return false
	case f.Tariff != "" && s.TariffID() != f.Tariff:
		return false
	case f.OldLink && !s.OnOldLink:
		return false
	case f.EndingInDays > 0 && !f.isEnding(s, now):
		return false
	default:
		return f.Status == "" || s.Status(now) == f.Status
	}
}

// lookup is one query of a listing, which shows the results of one after another.
type lookup struct {
	query firestore.Query
	// order is the field that it goes by before the uuid, if any.
	order     string
	direction firestore.Direction
	// finds tells a later lookup which subscriptions this one has shown.
	finds func(*subscription.Subscription) bool
	// loose is set if the query has more results than finds.
	loose bool
}

func (d Desk) lookups(f Search, plan migration.Plan, now time.Time) []lookup {
	switch {
	case f.Text != "":
		return d.search(f.Text)
	case f.Domain != "":
		return []lookup{{query: d.all().Where("lastFetch.domain", "==", f.Domain), direction: firestore.Asc}}
	case f.ToTell:
		return d.lookupsOfWaiting(plan, now)
	case f.OldLink:
		return []lookup{{query: d.onOldLinks(now), order: "expireAt", direction: firestore.Asc}}
	}
	q := d.all()
	if f.Reseller != "" {
		q = q.Where("owner.resellerId", "==", f.resellerID())
	}
	// The default tariff is not stored, so no query finds it.
	if f.Tariff != "" && f.Tariff != offering.DefaultTariff && f.Reseller == "" {
		q = q.Where("tariff", "==", f.Tariff)
	}
	if f.EndingInDays > 0 {
		return []lookup{{query: running(q, now).Where("expireAt", "<=", f.endingBy(now)), order: "expireAt", direction: firestore.Asc}}
	}
	switch f.Status {
	case subscription.Active:
		return []lookup{{query: running(q, now), order: "expireAt", direction: firestore.Asc}}
	case subscription.Limited:
		return []lookup{{query: q.Where("usedUp", "==", true).Where("expireAt", ">", now), order: "expireAt", direction: firestore.Asc}}
	case subscription.Expired:
		// The stub of a deleted subscription has the zero time.
		ended := q.Where("disabled", "==", false).Where("expireAt", "<=", now).Where("expireAt", ">", time.Time{})
		return []lookup{{query: ended, order: "expireAt", direction: firestore.Desc}}
	case subscription.Disabled:
		return []lookup{{query: q.Where("disabled", "==", true), direction: firestore.Asc}}
	default:
		return []lookup{{query: q.Where("deleted", "==", false), order: "createdAt", direction: firestore.Desc}}
	}
}

// running are the subscriptions that are active, or only out of traffic.
func running(q firestore.Query, now time.Time) firestore.Query {
	return q.Where("disabled", "==", false).Where("expireAt", ">", now)
}

var (
	// An import button's address has the link inside it, escaped.
	linkToken = lazy.Pattern(`(?i)^([a-z2-7]{26})$|(?:/|%2F)sub(?:/|%2F)([a-z2-7]{26,64})`)
	uuidText  = lazy.Pattern(`(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)
	idField   = []schema.Field{{Key: "id", Type: schema.Int(-1<<63, 1<<63-1)}}
)

// longestKey is that of a client key, which is longer than any name.
const longestKey = 256

// search returns a lookup for each thing that the text could be.
func (d Desk) search(text string) (all []lookup) {
	equal := func(field string, value any, finds func(*subscription.Subscription) bool) {
		all = append(all, lookup{query: d.all().Where(field, "==", value), direction: firestore.Asc, finds: finds})
	}
	if match := linkToken().FindStringSubmatch(text); match != nil {
		link := strings.ToUpper(match[1] + match[2])
		equal("link", link, func(s *subscription.Subscription) bool { return s.Link == link })
	}
	if id := strings.ToLower(uuidText().FindString(text)); id != "" {
		equal(firestore.DocumentID, subscription.All(d.DB).Doc(id), func(s *subscription.Subscription) bool { return s.UUID == id })
		// What a customer copies from an app's list of servers has the credential in it.
		equal("credential", id, func(s *subscription.Subscription) bool { return s.Credential == id })
	}
	if utf8.RuneCountInString(text) > longestKey {
		return all
	}
	if values, _ := schema.Read(idField, map[string]any{"id": text}); values.Int("id") != 0 {
		id := values.Int("id")
		equal("owner.telegramId", id, func(s *subscription.Subscription) bool { return s.Owner.TelegramID == id })
	}
	equal("owner.clientKey", text, func(s *subscription.Subscription) bool { return s.Owner.ClientKey == text })
	return append(all, d.searchNames(text)...)
}

func (d Desk) onOldLinks(now time.Time) firestore.Query {
	return running(d.all().Where("onOldLink", "==", true), now)
}

// CountOnOldLinks counts the running subscriptions whose app has yet to fetch its new link.
func (d Desk) CountOnOldLinks(ctx context.Context) (int64, error) {
	return store.Count(ctx, d.onOldLinks(time.Now()))
}

// withOldLinkRead returns the uuid of the subscription whose old link a search is for. Any other text stays.
func (d Desk) withOldLinkRead(ctx context.Context, text string) (string, error) {
	u, _ := url.Parse(text)
	if u == nil || u.Host == "" || !strings.HasPrefix(u.Scheme, "http") {
		return text, nil
	}
	panels, err := oldlink.Panels(ctx, d.DB, d.Provider.ID)
	if err != nil {
		return "", err
	}
	host, _ := hostname.Canonical(u.Host)
	// The token is the last part of the path, or has a format after it.
	parts := strings.Split(strings.TrimRight(u.Path, "/"), "/")
	for _, token := range slices.Backward(parts[max(0, len(parts)-2):]) {
		s, err := link.ByOldLink(ctx, d.DB, panels, host, token)
		if err == nil {
			return s.UUID, nil
		}
		if !fault.Is(err, fault.NotFound) {
			return "", err
		}
	}
	return text, nil
}
