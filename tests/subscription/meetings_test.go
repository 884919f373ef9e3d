package subscription_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	pb "cloud.google.com/go/firestore/apiv1/firestorepb"
	"github.com/google/uuid"

	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// These tests hold a promise of one feature while another is at work.

func TestKeysOfFormat3StillHold(t *testing.T) {
	s := NewReseller(t, 0, nil)
	d := s.Desk("acme")
	issue := func(months int) Reply {
		return d.API("POST", "/subscriptions", Object{"months": months}, "Idempotency-Key", "order")
	}
	extend := func(days int) Reply {
		return d.API("POST", "/subscriptions/extend", Object{"days": days}, "Idempotency-Key", "outage")
	}
	id, added := Text(issue(1).OK(t), "uuid"), extend(3).OK(t)
	s.Write("subscriptions/"+id, Object{"issueKey": domain.Hash("order"), "issueRequest": domain.Hash(`{"months":1}`)[:16]})
	s.Write("extensions/"+Text(added, "id"), Object{"keyHash": domain.Hash("outage")})
	for name := range s.All("receipts") {
		_, err := s.DB.Doc("receipts/" + name).Delete(s.Ctx)
		Must(t, err)
	}
	s.StoredInFormat(3)
	s.Sweep()
	Equal(t, "the repeat of an issue", Text(issue(1).OK(t), "uuid"), id)
	Equal(t, "the repeat of added days", extend(3).OK(t), added)
	issue(2).Refused(t, 409, "other values")
	extend(4).Refused(t, 409, "other values")
}

func TestAKeyFollowsItsProviderThroughARename(t *testing.T) {
	s := NewReseller(t, 0, nil)
	d := s.Desk("acme")
	issue := func(d Desk, key string) Reply {
		return d.API("POST", "/subscriptions", Object{"months": 1}, "Idempotency-Key", key)
	}
	first := Text(issue(d, "order").OK(t), "uuid")
	// Format 2 made the uuid from the key, and kept the request's hash in the history.
	released := uuid.NewSHA1(uuid.NameSpaceURL, []byte("signpost/issue/v1/acme/old order")).String()
	s.Put("subscriptions/"+released, With(s.Doc("subscriptions/"+first), Object{
		"link":    strings.Repeat("A", 26),
		"history": []Object{{"action": "issued", "by": "api", "request": domain.Hash(`{"months":1}`)[:16]}},
	}))
	shop := Text(d.API("POST", "/resellers", Object{"name": "fox"}).OK(t), "id")

	for _, rename := range [][]string{{"acme", "second"}, {"second", "third"}} {
		s.CLI("provider", "rename", rename[0], rename[1], "--yes").OK(t)
		Equal(t, "repeats", []string{Text(issue(d, "order").OK(t), "uuid"), Text(issue(d, "old order").OK(t), "uuid")}, []string{first, released})
		d.API("POST", "/resellers", Object{"name": "fox"}).Refused(t, 409, "this name already")
	}
	for i := range 25 { // More changes than the history keeps.
		d.API("PATCH", "/subscriptions/"+first, Object{"deviceLimit": 2 + i}).OK(t)
	}
	Equal(t, "a late repeat", Text(issue(d, "order").OK(t), "uuid"), first)
	d.API("DELETE", "/subscriptions/"+first, nil).OK(t)
	issue(d, "order").Refused(t, 409, "has been deleted")

	s.Provider("acme", nil, "another.example")
	next := s.Desk("acme")
	issue(next, "order").OK(t)
	Equal(t, "the next owner gets the released one", Text(issue(next, "old order").OK(t), "uuid") == released, false)
	Equal(t, "the next owner gets the reseller's id", Text(next.API("POST", "/resellers", Object{"name": "fox"}).OK(t), "id") == shop, false)
	Equal(t, "subscriptions of each", []int{len(d.Found("")), len(next.Found(""))}, []int{1, 2})
}

func TestNothingIsNotFoundWhileItsProviderIsAwaited(t *testing.T) {
	s := NewReseller(t, 129, nil)
	d, doc := s.Desk("acme"), s.Doc("providers/acme")
	id, _ := s.Buy()
	s.Remove("providers/acme")
	for _, request := range []string{
		"GET /subscriptions/" + id, "DELETE /subscriptions/" + id, "GET /subscriptions", "GET ", "GET /domains",
		"DELETE /domains/" + NewDomain, "DELETE /migrations/" + OldDomain, "DELETE /nodes/riga", "DELETE /relays/" + NewDomain,
	} {
		method, path, _ := strings.Cut(request, " ")
		d.API(method, path, nil).Refused(t, 503, "being restored")
	}
	Equal(t, "the panel", d.Page("/panel/customers/"+id).Status, 503)
	s.CLI("subscription", "show", id).Refused(t, "being restored")

	s.Write("readings/acme", Object{"missingSince": time.Now().Add(-2 * time.Hour)})
	d.API("GET", "/subscriptions/"+id, nil).Refused(t, 404, "no provider")
	s.Set("providers/acme", doc)
	d.API("DELETE", "/subscriptions/"+id, nil).OK(t)
	d.API("DELETE", "/subscriptions/"+id, nil).Refused(t, 404, "no such subscription")
}

// editEach pages through a list and edits all that it meets. It returns how many were met once, twice, and so on.
func editEach(d Desk, query string, edit func(item any) Object, betweenPages func(cursor string) string) map[int]int {
	met := map[string]int{}
	for cursor, pages := "", 0; pages < 10; pages++ {
		page := d.API("GET", "/subscriptions?"+query+"&cursor="+cursor, nil).OK(d.T)
		for _, item := range Items(page, "items") {
			met[Text(item, "uuid")]++
			d.API("PATCH", "/subscriptions/"+Text(item, "uuid"), edit(item)).OK(d.T)
		}
		if cursor = Text(page, "cursor"); cursor == "" {
			break
		}
		cursor = betweenPages(cursor)
	}
	times := map[int]int{}
	for _, n := range met {
		times[n]++
	}
	return times
}

func TestPagingWhileEditingMeetsEachOnce(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	d, sold := w.Desk("acme"), w.Sell(60, 0)
	w.ChangeAll(sold, func(s *subscription.Subscription) { s.Name, s.NameKey = "a", "a" })
	addDays := func(item any) Object {
		end, _ := time.Parse(time.RFC3339, Text(item, "expireAt"))
		return Object{"expireAt": end.AddDate(0, 0, 3)}
	}
	same, once := func(cursor string) string { return cursor }, map[int]int{1: 60}

	Equal(t, "adding days", editEach(d, "status=active", addDays, same), once)
	Equal(t, "renaming customers", editEach(d, "q=a", func(item any) Object { return Object{"name": Text(item, "name") + "z"} }, same), once)
	// The past of a provider's earlier id is out of reach, as is any after an hour.
	Equal(t, "across a rename", editEach(d, "status=active", addDays, func(cursor string) string {
		w.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
		return cursor
	}), once)

	first, all := d.API("GET", "/subscriptions?status=active", nil).OK(t), d.Found("status=active")
	shortened, disabled := all[58], all[59]
	d.API("PATCH", "/subscriptions/"+shortened, Object{"expireAt": time.Now().Add(time.Hour), "name": "Moved up"}).OK(t)
	d.API("PATCH", "/subscriptions/"+disabled, Object{"disabled": true}).OK(t)
	second := d.API("GET", "/subscriptions?status=active&cursor="+Text(first, "cursor"), nil)
	Contains(t, second.Body, shortened, "Moved up")
	Lacks(t, second.Body, disabled)
}

func TestALowerLimitIsHeldAgainstHeldTraffic(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	d, node, sold := w.Desk("acme"), w.Follow("acme"), w.Sell(10, 100<<30)
	w.ReportWith(node.Token, "r1", nil, Downloads(sold, 5<<30)...).OK(t)
	var held []string
	for id, shown := range w.Shown() {
		if shown == 0 {
			held = append(held, id)
		}
	}
	page, lower := "/panel/customers/"+held[0], []string{"action", "edit", "trafficLimitBytes", "4", "was.trafficLimitBytes", "100"}
	Contains(t, d.Form(page, lower...).Body, "This cuts the customer off", "It has used 5\u00a0GB")
	Equal(t, "served before the answer", node.Serves()[held[0]] != "", true)
	d.Form(page, append(lower, "confirmed", "")...)
	Equal(t, "served after it", node.Serves()[held[0]] != "", false)

	d.API("PATCH", "/subscriptions/"+held[1], Object{"trafficLimitBytes": 100 << 30}).OK(t) // It changes nothing.
	Equal(t, "what a reset says it cleared", Number(d.API("POST", "/subscriptions/"+held[2]+"/reset-traffic", nil).OK(t), "history.0.from"), 5<<30)
	w.AgeHeldTraffic(time.Hour)
	w.Watch()
	shown := w.Shown()
	Equal(t, "each byte counts once", []int{shown[held[0]], shown[held[1]], shown[held[2]]}, []int{5 << 30, 5 << 30, 0})
}

func TestAnEndPastTheCalendarIsRefusedPlainly(t *testing.T) {
	s := NewReseller(t, 258, nil)
	id, _ := s.Buy()
	s.Desk("acme").API("PATCH", "/subscriptions/"+id, Object{"expireAt": "9999-12-31"}).OK(t)
	s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id})).Refused(t, 400, "after the year 9999")
	Equal(t, "balance", s.Balance(), 129)
}

func TestALinkCostsOneRead(t *testing.T) {
	w := NewWorld(t)
	w.Provider("acme", Object{"vpn": Object{"servers": ShareLink}}, OldDomain)
	sold := w.Sell(2, 0)
	w.ChangeAll(sold[1:], (*subscription.Subscription).Rotate) // Its link tells nothing of its id, like a released one.
	links := []string{sold[0].Link, Text(w.Doc("subscriptions/"+sold[1].UUID), "link")}
	Fetch(t, w.URL+"/sub/"+links[1])
	w.Meter.BeforeQuery.Store(new(func(*pb.StructuredQuery) { t.Error("a query was made") }))
	for _, link := range links {
		reads := int64(99)
		for range 3 { // The provider's time in the cache may run out during any one.
			reads = min(reads, w.Meter.During(func() { Fetch(t, w.URL+"/sub/"+link) }).Reads)
		}
		Equal(t, "reads", reads, 1)
	}
	w.Meter.BeforeQuery.Store(nil)
	w.ChangeAll(sold, (*subscription.Subscription).Rotate)
	for _, link := range links {
		Send(t, http.MethodGet, w.URL+"/sub/"+link, nil).Refused(t, 404)
	}
}
