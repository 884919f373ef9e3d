package subscription_test

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"pgregory.net/rapid"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// served returns the credential that a node is told for a subscription.
func served(w *World, token, id string) string {
	for _, user := range Items(Send(w.T, http.MethodGet, w.URL+"/api/node/users", nil, "Authorization", "Bearer "+token).OK(w.T), "users") {
		if end, _ := time.Parse(time.RFC3339, Text(user, "expireAt")); Text(user, "id") == id && end.After(time.Now()) {
			return Text(user, "credential")
		}
	}
	return ""
}

func TestAProviderLooksAfterACustomer(t *testing.T) {
	s := NewReseller(t, 1000, Object{"deviceLimit": 3})
	d, node, b := s.Desk("acme"), s.NodeToken("acme"), s.Listen(nil)
	id, link := s.Buy()
	at := "/subscriptions/" + id
	for _, hwid := range []string{"first", "second", "third"} {
		Fetch(t, link, "X-Hwid", hwid)
	}
	Fetch(t, link, "X-Hwid", "first", "X-Device-Model", "Pixel")
	s.ReportWith(node, "r1", nil, Object{"id": id, "download": 500}).OK(t)
	// change returns the verdict, and checks that the nodes are told the same.
	change := func(method, route string, body Object) string {
		t.Helper()
		before := Number(s.Doc("feeds/acme"), "version")
		was, detail := served(s.World, node, id), d.API(method, at+route, With(body, nil)).OK(t)
		now := served(s.World, node, id)
		Equal(t, "served", now != "", detail["works"] == true)
		Equal(t, "the nodes' cursor is behind", was == now || Number(s.Doc("feeds/acme"), "version") > before, true)
		return Text(detail, "status") + " " + Text(detail, "findings.0.message")
	}
	Contains(t, change("PATCH", "", Object{"name": "  Ёлка  ДОМА "}), "ACTIVE Every device slot is taken")
	for _, q := range []string{"42", " 42\n", "ann", strings.ToUpper(id), link, "happ://add/" + link + "/singbox#x", url.QueryEscape(link), strings.ToLower(path.Base(link)),
		"vless://" + s.Credential(id) + "@vpn.example.com:443", "ё", "ЕЛКА д", "дома"} {
		Equal(t, "a search for "+q, d.Found("q="+url.QueryEscape(q)), []string{id})
	}
	Equal(t, "searches that find nothing", slices.Concat(d.Found("q=4"), d.Found("q=ома"), d.Found("q=42&status=expired"), d.Found("q=42&reseller=-")), nil)

	change("PATCH", "", Object{"deviceLimit": 2})
	devices := d.API("GET", at, nil).OK(t)
	Equal(t, "the devices seen last", []string{Text(devices, "deviceList.0.hwid"), Text(devices, "deviceList.1.hwid"), Text(devices, "deviceList.2.hwid")}, []string{"first", "third", ""})
	change("POST", "/free-device", Object{"hwid": "first"})
	Contains(t, change("PATCH", "", Object{"trafficLimitBytes": 500}), "LIMITED Its traffic is used up")
	// The shop is asked before each cause is undone, since an event that is no longer true is not sent.
	Equal(t, "the shop's news of the limit", b.News(), []string{"subscription.limited LIMITED"})
	Equal(t, "by status", d.Found("status=LIMITED&reseller=bot"), []string{id})
	Contains(t, change("POST", "/reset-traffic", nil), "ACTIVE")
	Contains(t, change("PATCH", "", Object{"disabled": true}), "DISABLED It is disabled")
	Equal(t, "of the switch", b.News(), []string{"subscription.disabled DISABLED"})
	Contains(t, change("PATCH", "", Object{"disabled": "no", "expireAt": "31.01.2020"}), "EXPIRED It expired on 2020-01-31")
	Equal(t, "of the end", b.News(), []string{"subscription.enabled EXPIRED", "subscription.expired EXPIRED"})
	Contains(t, change("PATCH", "", Object{"expireAt": "2099-01-31", "name": nil, "trafficLimitBytes": "1 GB"}), "ACTIVE")
	change("POST", "/rotate", nil)
	Send(t, http.MethodGet, link, nil).Refused(t, 404)
	Equal(t, "of the new link", b.News(), []string{"subscription.link_changed ACTIVE"})

	var history []string
	for _, e := range Items(d.API("GET", at, nil).OK(t), "history") {
		history = append(history, Text(e, "by")+" "+Text(e, "action"))
	}
	Equal(t, "history", strings.Join(history, ", "), "api rotated, api trafficLimitBytes, api expireAt, api expireAt, api disabled, api disabled, api trafficReset, "+
		"api trafficLimitBytes, api deviceFreed, api devicesFreed, api deviceLimit, api name, reseller:bot bought")
	Equal(t, "a name that is emptied", Text(d.API("PATCH", at, `{"name": null}`).OK(t), "name"), "")
	for body, cause := range map[string]string{
		`{"devicelimt": 2}`: `did you mean`, `{"deviceLimit": -1}`: "deviceLimit: expected", `{"expireAt": null}`: "expireAt: cannot be empty", `{"expireAt": "01/02/2030"}`: "unambiguous",
	} {
		d.API("PATCH", at, body).Refused(t, 400, cause)
	}
	d.API("POST", at+"/free-device", Object{"hwid": "gone"}).Refused(t, 404, "no device")
	d.API("GET", "/subscriptions?cursor=x", nil).Refused(t, 400, "cursor")
	d.API("GET", "/subscriptions?status=paid", nil).Refused(t, 400, "status: expected one of")

	d.API("DELETE", at, nil).OK(t)
	d.API("GET", at, nil).Refused(t, 404)
	Equal(t, "once deleted", []any{served(s.World, node, id), len(d.Found("q=" + id)), s.CheckLedger()}, []any{"", 0, map[string]int{"credit": 1, "buy": 1}})
}

func TestIssuingASubscription(t *testing.T) {
	s := NewReseller(t, 0, Object{"deviceLimit": 2, "trafficLimitBytes": "5 GB"})
	d := s.Desk("acme")
	issue := func(body Object) Reply { return d.API("POST", "/subscriptions", body, "Idempotency-Key", "order") }
	gift := Object{"name": `=HYPERLINK("x")`, "months": 1}
	ids := AtOnce(4, func(int) string { return Text(issue(gift).OK(t), "uuid") })
	issued := issue(gift).OK(t)
	Equal(t, "a request that is repeated", ids, map[string]int{Text(issued, "uuid"): 4})
	Equal(t, "its terms", []int{Number(issued, "deviceLimit"), Number(issued, "trafficLimitBytes")}, []int{2, 5 << 30})
	Contains(t, Fetch(t, Text(issued, "subscriptionUrl")).Links, served(s.World, s.NodeToken("acme"), Text(issued, "uuid"))+"@vpn.example.com")
	issue(With(gift, Object{"months": 2})).Refused(t, 409, "other values")
	issue = func(body Object) Reply { return d.API("POST", "/subscriptions", body, "Idempotency-Key", "another") }
	issue(Object{"name": "x"}).Refused(t, 400, "give one, and only one")
	issue(Object{"months": 1, "expireAt": "2099-01-01"}).Refused(t, 400, "only one")
	issue(Object{"expireAt": "2020-01-01"}).Refused(t, 400, "future")

	exported := d.API("GET", "/subscriptions/export", nil)
	rows, err := csv.NewReader(strings.NewReader(exported.Body)).ReadAll()
	Must(t, err)
	Equal(t, "CSV", []any{len(rows), rows[0][1], rows[1][1], rows[1][12]}, []any{2, "name", `'=HYPERLINK("x")`, Text(issued, "subscriptionUrl")})
	Equal(t, "the same from the panel and the command", []string{d.Page("/panel/customers/export").Body, s.CLI("subscription", "list", "--csv").OK(t)}, []string{exported.Body, exported.Body})

	made := s.CLI("subscription", "issue", "acme", "--name", "Router", "--expire-at", "2099-01-31 03:00 MSK", "--traffic", "0", "--json").JSON(t)
	id := Text(made, "uuid")
	Equal(t, "by the command", []any{Text(made, "expireAt"), Number(made, "trafficLimitBytes")}, []any{"2099-01-31T00:00:00Z", 0})
	s.CLI("subscription", "edit", id).Refused(t, "at least one of the flags", "devices")
	s.CLI("subscription", "edit", id, "--devices", "7").OK(t)
	Contains(t, s.CLI("subscription", "show", id).OK(t), "Router", "Works:    yes", "0 of 7", "operator  deviceLimit  2", Text(made, "subscriptionUrl"))
	Equal(t, "a search", len(s.CLI("subscription", "list", "-q", "rou", "--json").JSON(t).([]any)), 1)
	s.CLI("subscription", "list", "acme").Refused(t, "--provider")
	s.CLI("subscription", "delete", id).Refused(t, "nothing was changed")
	s.CLI("subscription", "delete", id, "--yes").OK(t)
	s.CLI("subscription", "show", id).Refused(t, "no such subscription")

	s.Edit("providers/acme", Object{"vpn.deviceLimit": "2 devices"})
	d.API("POST", "/subscriptions", gift).Refused(t, 400, "deviceLimit: required until")
}

// loseReplies lets every other commit land, and reports it as failed.
func loseReplies(w *World) {
	var commits atomic.Int64
	w.Meter.AroundCommit.Store(new(func(commit func() error) error {
		if err := commit(); err != nil || commits.Add(1)%2 == 0 {
			return err
		}
		return status.Error(codes.DeadlineExceeded, "the reply is lost")
	}))
}

func TestDaysAreAddedExactlyOnce(t *testing.T) {
	s := NewReseller(t, 0, nil)
	d, sold := s.Desk("acme"), s.Sell(450, 10)
	for i, change := range []Object{{"disabled": true}, {"expireAt": time.Now()}, {"download": 10}} {
		s.Write("subscriptions/"+sold[i].UUID, change)
	}
	d.API("DELETE", "/subscriptions/"+sold[3].UUID, nil).OK(t)
	start := s.All("subscriptions")
	gained := func() map[time.Duration]int {
		days := map[time.Duration]int{}
		for id, doc := range s.All("subscriptions") {
			if was, existed := start[id]["expireAt"].(time.Time); existed {
				days[doc["expireAt"].(time.Time).Sub(was)/(24*time.Hour)]++
			}
		}
		return days
	}
	d.API("POST", "/subscriptions/extend", Object{"days": 3}).Refused(t, 400, "Idempotency-Key: required")

	loseReplies(s.World)
	version := Number(s.Doc("feeds/acme"), "version")
	AtOnce(3, func(int) int {
		return d.API("POST", "/subscriptions/extend", Object{"days": 3}, "Idempotency-Key", "outage").Status
	})
	done := d.API("POST", "/subscriptions/extend", Object{"days": 3}, "Idempotency-Key", "outage").OK(t)
	Equal(t, "three at once, with replies lost", []any{done["done"], Number(done, "extended"), gained()}, []any{true, 447, map[time.Duration]int{3: 447, 0: 3}})
	Equal(t, "changes for the nodes", Number(s.Doc("feeds/acme"), "version")-version, 447) // They hear of the traffic that was typed in, too.
	d.API("POST", "/subscriptions/extend", Object{"days": 4}, "Idempotency-Key", "outage").Refused(t, 409)
	Equal(t, "a rotation whose reply is lost", len(Items(d.API("POST", "/subscriptions/"+sold[0].UUID+"/rotate", nil).OK(t), "history")), 1)
	s.Meter.AroundCommit.Store(nil)

	// A request runs out of time after one page. A sale and a rename follow before Watch does the rest.
	customers, err := desk.Operator{DB: s.DB}.OfProvider(s.Ctx, "acme")
	Must(t, err)
	begun, err := customers.Extend(s.Ctx, "second", Object{"days": 2}, 0)
	Must(t, err)
	Equal(t, "done after one page", begun.Done, false)
	s.Sell(5, 0)
	s.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
	s.Watch()
	Equal(t, "after Watch", gained(), map[time.Duration]int{5: 447, 0: 3})
	Contains(t, s.CLI("subscription", "extend", "acme2", "2", "--key", "second").OK(t), "is complete", "447")
	Equal(t, "listed", Number(d.API("GET", "/subscriptions/extend", nil).OK(t), "items.0.extended"), 447)
	s.Provider("acme", nil, "another.example")
	s.CLI("subscription", "extend", "acme", "7", "--key", "second").OK(t) // The id's next owner inherits no key.
	Equal(t, "after the next owner's days", gained(), map[time.Duration]int{5: 447, 0: 3})
}

func TestEverySearchListsEachMatchOnce(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	d, end := w.Desk("acme"), time.Now().Truncate(time.Hour)
	var all []*subscription.Subscription
	for i := range 420 {
		s := subscription.New("acme", subscription.Owner{ResellerID: []string{"", "a", "b"}[i%3], TelegramID: int64(i % 2 * 7), ClientKey: []string{"7", "key"}[i%5%2]}, Limits(1, 10))
		EndAt(s, end.AddDate(0, 0, []int{-1, 1, 1, 2}[i%4]))
		s.Disabled, s.NameKey = i%11 == 0, []string{"7 up", "key west", ""}[i%7%3]
		if i%4 == 1 || i%4 == 2 { // So many that a page of active ones is cut short.
			s.Count(time.Now(), entitlement.Report{Download: 10})
		}
		if i%13 == 0 {
			s.Delete()
		}
		all = append(all, s)
	}
	batch := store.NewBatch(w.DB)
	Must(t, subscription.Save(w.Ctx, w.DB, batch, all...))
	Must(t, batch.Commit(w.Ctx))
	check := func(t Tester, q, status, reseller string) {
		var want []string
		for _, s := range all {
			matches := q == fmt.Sprint(s.Owner.TelegramID) || q == s.Owner.ClientKey || strings.HasPrefix(s.NameKey, q)
			sells := reseller == "" || strings.Trim(reseller, "-") == s.Owner.ResellerID
			if !s.Deleted && matches && sells && strings.HasPrefix(string(s.Status(time.Now())), status) {
				want = append(want, s.UUID)
			}
		}
		query := url.Values{"q": {q}, "status": {status}, "reseller": {reseller}}.Encode()
		Equal(t, query, slices.Sorted(slices.Values(d.Found(query))), slices.Sorted(slices.Values(want)))
	}
	statuses := []string{"", "ACTIVE", "EXPIRED", "LIMITED", "DISABLED"}
	for _, status := range statuses { // Each of these needs indexes of its own.
		check(t, "", status, "")
		check(t, "", status, "a")
	}
	rapid.Check(t, func(t *rapid.T) {
		check(t, rapid.SampledFrom([]string{"7", "key", "k"}).Draw(t, "q"), rapid.SampledFrom(statuses).Draw(t, "status"), rapid.SampledFrom([]string{"", "-", "b"}).Draw(t, "reseller"))
	})
}

// readsOfPages returns what each page costs once a reseller has sold a number of subscriptions more.
func readsOfPages(s Reseller, more int) map[string]int64 {
	for sold := 0; sold < more; sold += 200 {
		s.SellDirectly(min(200, more-sold), time.Now().Add(time.Hour))
	}
	d, reads := s.Desk("acme"), map[string]int64{}
	first := d.API("GET", "/subscriptions", nil).OK(s.T)
	pages := map[string]string{
		"the second page": "/panel/customers?cursor=" + Text(first, "cursor"), "one customer": "/panel/customers/" + Text(first, "items.0.uuid"),
		"a search": "/panel/customers?q=k", "a filter": "/panel/customers?status=ACTIVE&reseller=bot", "one reseller": "/panel/resellers/bot",
	}
	for _, page := range PanelPages {
		pages[page] = page
	}
	delete(pages, "/panel/access") // It lists the token that each call makes.
	for name, page := range pages {
		reads[name] = s.Meter.During(func() { d.Page(page).OK(s.T) }).Reads
	}
	return reads
}

func TestNoPageReadsMoreAsAProviderGrows(t *testing.T) {
	Slow(t, "it needs large data")
	s := NewReseller(t, 0, nil)
	Equal(t, "reads at 200 and at 1,200", readsOfPages(s, 200), readsOfPages(s, 1000))
}

func BenchmarkPanelReads(b *testing.B) {
	w := NewWorld(b)
	w.Provider("acme", nil, OldDomain)
	s := w.AddReseller("bot", 0)
	reads := readsOfPages(s, 1000)
	Equal(b, "reads at 10,000 and at 1,000", readsOfPages(s, 9000), reads)
	b.Log(reads)
}
