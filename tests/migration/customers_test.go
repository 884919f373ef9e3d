package migration_test

import (
	"net/http"
	"regexp"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// fourCustomers are on OldDomain: one whose reseller listens, one whose reseller
// does not, and two of the provider's own, of which one has never opened its link.
type fourCustomers struct {
	Desk
	bot        *Bot
	ids, links []string
}

func newFourCustomers(t *testing.T) fourCustomers {
	s := NewReseller(t, 1000, nil)
	s.Edit("providers/acme", Object{"domains": []string{OldDomain, NewDomain, ThirdDomain}})
	f := fourCustomers{Desk: s.Desk("acme"), bot: s.Listen(nil)}
	for _, seller := range []Reseller{s, s.AddReseller("deaf", 1000)} {
		id, link := seller.Buy()
		f.ids, f.links = append(f.ids, id), append(f.links, link)
	}
	for _, name := range []string{"=Anna", "Boris"} {
		issued := f.API("POST", "/subscriptions", Object{"name": name, "months": 1}).OK(t)
		f.ids, f.links = append(f.ids, Text(issued, "uuid")), append(f.links, Text(issued, "subscriptionUrl"))
	}
	for _, link := range f.links[:3] {
		Fetch(t, link)
	}
	return f
}

func (f fourCustomers) newLinks(name string, of ...int) map[string]string {
	links := map[string]string{}
	for _, i := range of {
		links[f.ids[i]] = f.On(name, f.links[i])
	}
	return links
}

func TestAMigrationCountsSubscriptionsToItsEnd(t *testing.T) {
	f := newFourCustomers(t)
	f.bot.SellDirectly(2, time.Now().Add(-time.Hour)) // Those that have ended are in no count.
	start := []string{"action", "start", "from", OldDomain, "to", NewDomain, "percent", "100"}
	Equal(t, "the preview", f.API("POST", "/migrations/preview", Object{"from": OldDomain, "to": NewDomain}).OK(t), Object{"devices": 0.0, "subscriptions": 4.0})
	Contains(t, f.CLI("migrate", OldDomain, NewDomain, "--dry-run").OK(t), "4 subscriptions")
	Contains(t, f.Form("/panel/domains", start...).Body, "Subscriptions that must move: 4", NewDomain+" serves your links", "Provider ID at Happ")
	f.Form("/panel/domains", append(start, "confirmed", "")...)
	f.Settle()
	Equal(t, "at the start", f.Moving(), Moving{Waiting: 4, ResellerTold: 1, ToTell: 3})
	Equal(t, "to tell", f.ToTell(), f.newLinks(NewDomain, 1, 2, 3))
	Contains(t, f.Page("/panel/").Body, "Some customers have yet to move", "Happ ignores this migration")
	Contains(t, f.Page("/panel/customers?toTell=true").Body, f.On(NewDomain, f.links[2]), "Not seen yet")
	Contains(t, f.Page("/panel/customers/"+f.ids[1]).Body, "this customer is still there")
	Contains(t, f.Form("/panel/domains", "action", "remove", "domain", OldDomain).Body, "Subscriptions still on it: 4")
	Contains(t, f.Form("/panel/domains", "action", "withdraw", "domain", OldDomain).Body, "Subscriptions that have not moved yet and will stay: 4")
	Contains(t, f.CLI("migrate", OldDomain, "--status").OK(t), "0 moved, 4 waiting", "1 have a reseller", "3 are left to tell")
	Contains(t, f.CLI("subscription", "list", "--to-tell").OK(t), f.On(NewDomain, f.links[3]))

	f.bot.Buy() // A new customer gets the new link, and has no move to make.
	f.bot.Renew(f.ids[0])
	Fetch(t, f.On(NewDomain, f.links[1]))
	Fetch(t, f.On(ThirdDomain, f.links[2]))
	linkOnPage(t, f.On(NewDomain, f.links[3])) // A browser is no app.
	Equal(t, "after two have moved", f.Moving(), Moving{Moved: 2, Waiting: 2, ResellerTold: 1, ToTell: 1})
	Lacks(t, f.Page("/panel/customers/"+f.ids[1]).Body, "this customer is still there")

	f.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
	f.Edit("providers/acme2", Object{"isPremium": false})
	Equal(t, "after a rename and the end of Premium", f.Moving(), Moving{Moved: 2, Waiting: 2, ResellerTold: 1, ToTell: 1})

	f.bot.Call("/webhook", Object{"url": "http://" + Loopback(FreePort(t))}).OK(t)
	f.Write("providers/acme2", Moves(OldDomain, NewDomain, NewDomain, ThirdDomain))
	Eventually(t, "the second migration, and the failure", func() bool {
		// The news of the first can fail before the second has begun.
		hasBegun := Number(f.API("GET", "/migrations", nil).OK(t), "progress.subscriptions.waiting") == 4
		return hasBegun && Text(f.API("GET", "/resellers/bot", nil).OK(t), "webhook") == "failing"
	})
	Equal(t, "when the new domain is left too, and the bot is down", f.Moving(), Moving{Moved: 1, Waiting: 4, ToTell: 4})
	f.bot.Listen(nil)
	f.Settle()
	Equal(t, "once it is back", f.Moving(), Moving{Moved: 1, Waiting: 4, ResellerTold: 2, ToTell: 2})
	Equal(t, "to tell then", f.ToTell(), f.newLinks(ThirdDomain, 1, 3))

	f.API("POST", "/subscriptions/"+f.ids[3]+"/rotate", nil).OK(t)
	for _, item := range Items(f.API("GET", "/subscriptions?status=active", nil).OK(t), "items") {
		Fetch(t, Text(item, "subscriptionUrl"))
	}
	Equal(t, "at the end", f.Moving(), Moving{Moved: 4})
	Contains(t, f.Page("/panel/domains").Body, "Everybody has moved")
	Lacks(t, f.Page("/panel/").Body, "A migration is running")
}

func TestAShareOfTheSubscriptionsIsCountedExactly(t *testing.T) {
	s := NewReseller(t, 0, nil)
	d, told := s.Desk("acme"), map[string]string{}
	s.Listen(nil)
	s.SellDirectly(120, time.Now().AddDate(0, 1, 0))
	route := Object{"from": OldDomain, "to": NewDomain, "percent": 60}
	expected := Number(d.API("POST", "/migrations/preview", route).OK(t), "subscriptions")
	s.Edit("providers/acme", Object{"migrations": route})
	instance := s.Instance()
	for id, doc := range s.All("subscriptions") {
		if to := Fetch(t, instance+"/sub/"+Text(doc, "link"), "Host", OldDomain).Header.Get("new-domain"); to != "" {
			told[id] = s.On(to, Text(doc, "link"))
		}
	}
	Equal(t, "the preview", expected, len(told))
	Equal(t, "no reseller hears of a share", d.Moving(), Moving{Waiting: len(told), ToTell: len(told)})
	Equal(t, "to tell", d.ToTell(), told)
}

func TestAFewToTellAreFoundAmongManyWhoAreNot(t *testing.T) {
	s := NewReseller(t, 0, nil)
	s.Listen(nil)
	s.SellDirectly(400, time.Now().Add(100*time.Hour))
	own := s.Sell(1, 0)[0] // It ends last.
	s.Edit("providers/acme", Moves(OldDomain, NewDomain))
	d := s.Desk("acme")
	Equal(t, "the first page", Text(d.API("GET", "/subscriptions?toTell=1", nil).OK(t), "items.0.uuid"), own.UUID)
	Equal(t, "the reads of the progress are few", s.Meter.During(func() { d.API("GET", "/migrations", nil) }).Reads < 30, true)
}

func TestASubscriptionRemembersItsLastFetch(t *testing.T) {
	f := newFourCustomers(t)
	id, link := f.ids[3], f.links[3]
	lastFetch := func() any { return f.API("GET", "/subscriptions/"+id, nil).OK(t)["lastFetch"] }
	writes := func(link string, headers ...string) int64 {
		return f.Meter.During(func() { Fetch(t, link, headers...) }).Writes
	}
	Send(t, http.MethodHead, link, nil).OK(t)
	linkOnPage(t, link)
	Equal(t, "before any app", lastFetch(), nil)
	spare := f.On(NewDomain, link)
	Equal(t, "writes", []int64{writes(link), writes(link), writes(link, "User-Agent", "v2rayNG/1"), writes(spare, "X-Hwid", "phone"), writes(spare, "X-Hwid", "phone")}, []int64{1, 0, 0, 1, 0})
	Equal(t, "where and by what", []string{Text(lastFetch(), "domain"), Text(lastFetch(), "app")}, []string{NewDomain, "Happ/3.1"})
	f.Write("subscriptions/"+id, Object{"lastFetch.at": time.Now().Add(-25 * time.Hour)})
	Equal(t, "writes a day later", []int64{writes(spare), writes(spare)}, []int64{1, 0})

	Equal(t, "on the spare", f.Found("domain=https://NEW.example.com/"), []string{id})
	Equal(t, "on the first", f.Found("domain="+OldDomain), slices.Sorted(slices.Values(f.ids[:3])))
	Equal(t, "with a reseller", f.Found("domain="+OldDomain+"&reseller=deaf"), f.ids[1:2])
	Equal(t, "with a name", f.Found("domain="+OldDomain+"&q=boris"), nil)
	f.API("GET", "/subscriptions?domain=no+domain", nil).Refused(t, 400, "domain")

	f.Meter.AroundCommit.Store(new(DenyCommit))
	Contains(t, Fetch(t, link).Links, "vless://")
	stop := f.SpoilCommits(1, 0.5)
	for _, name := range []string{OldDomain, ThirdDomain, NewDomain, ThirdDomain} {
		Fetch(t, f.On(name, link))
		Equal(t, "when commits fail", Text(f.Doc("subscriptions/"+id), "lastFetch.domain"), name)
	}
	stop()
	Equal(t, "after a new link", f.API("POST", "/subscriptions/"+id+"/rotate", nil).OK(t)["lastFetch"], nil)
}

func TestAWithdrawalOffersTheRedirectThatSaysStay(t *testing.T) {
	f := newFourCustomers(t)
	offered := func() (says []string) {
		for _, match := range regexp.MustCompile(`<pre id="redirect-\d+">(.*?)</pre>`).FindAllStringSubmatch(f.Page("/panel/domains").Body, -1) {
			says = append(says, Says(t, match[1], OldDomain))
		}
		return says
	}
	Equal(t, "before", offered(), nil)
	f.Edit("providers/acme", Moves(OldDomain, NewDomain))
	Equal(t, "during", offered(), []string{NewDomain})
	f.Form("/panel/domains", "action", "withdraw", "domain", OldDomain, "confirmed", "")
	Equal(t, "straight after", offered(), []string{"stay"})
	f.Edit("providers/acme", Object{"name": "Acme"})
	Equal(t, "later", offered(), []string{"stay"})
	f.Write("readings/acme", Object{"links.withdrawn": []Object{{"domain": OldDomain, "at": time.Now().AddDate(0, 0, -31)}}})
	Equal(t, "once no redirect of it is good", offered(), nil)
}

func TestAResellersPageSaysWhetherItsWebhookWorks(t *testing.T) {
	s := NewReseller(t, 0, nil)
	d, status := s.Desk("acme"), atomic.Int64{}
	check := func(condition, words string) {
		t.Helper()
		Eventually(t, condition, func() bool { return Text(d.API("GET", "/resellers/bot", nil).OK(t), "webhook") == condition })
		Contains(t, d.Page("/panel/resellers/bot").Body, words)
	}
	check("none", "No webhook")
	s.Listen(func(_ int, w http.ResponseWriter, _ *http.Request) { w.WriteHeader(int(status.Load())) })
	check("untried", "not used yet")
	status.Store(http.StatusOK)
	s.Edit("providers/acme", Moves(OldDomain, NewDomain))
	check("working", "Webhook works")
	status.Store(http.StatusGone)
	s.Edit("providers/acme", Moves(NewDomain, OldDomain))
	check("off", "switched off")
}

func TestANotificationsPreviewCountsWhomItCannotReach(t *testing.T) {
	f := newFourCustomers(t)
	f.Register("ann", OldDomain)
	Fetch(t, f.links[0], "X-Hwid", HWIDOf("ann"))
	Fetch(t, f.links[1], "X-Hwid", "a-stock-app")
	f.Settle()
	Equal(t, "the API", f.API("POST", "/notifications/preview", Object{}).OK(t), Object{"devices": 1.0, "unreachableSubscriptions": 3.0})
	Contains(t, f.Form("/panel/notifications", "action", "count").Body, "audience: 1", "use other apps: 3")
}
