package subscription_test

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"cloud.google.com/go/firestore"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func hoursLeft(s Object) int { return int(time.Until(TimeAt(s, "expireAt")).Round(time.Hour).Hours()) }

func TestTermsThatHaveNoEnd(t *testing.T) {
	s := NewReseller(t, 1, TwoTariffs())
	d := s.Desk("acme")
	for _, c := range []struct {
		request Object
		naming  string
	}{
		{Object{"days": 3, "months": 1}, "only one"}, {Object{"neverExpires": true, "days": 1}, "only one"}, {Object{"neverExpires": false}, "only one"},
		{Object{"neverExpires": true, "startsOnFirstUse": true}, "months or the days"}, {Object{"days": 1, "tariff": "gold"}, "gold"},
		{Object{"days": 1, "trafficResetAt": "2030-01-01"}, "needs resets"},
	} {
		d.API("POST", "/subscriptions", c.request).Refused(t, 400, c.naming)
	}

	forever := d.API("POST", "/subscriptions", Object{"neverExpires": true, "deviceLimit": 0, "telegram_id": 77, "note": "a friend"}).OK(t)
	link, path := Text(forever, "subscriptionUrl"), "/subscriptions/"+Text(forever, "uuid")
	for i := range 52 {
		Contains(t, Fetch(t, link, "X-Hwid", fmt.Sprint(i)).Links, s.Credential(Text(forever, "uuid")))
	}
	Contains(t, Fetch(t, link).Header.Get("subscription-userinfo"), "expire=0")
	Lacks(t, pageAt(t, link).Body+d.Page("/panel/customers").Body, "2200", "slots are in use")
	shown := d.API("GET", path, nil).OK(t)
	Equal(t, "what is kept", []any{Number(shown, "devices"), Text(shown, "deviceList.0.hwid"), shown["note"], len(d.Found("q=77"))}, []any{50, "51", "a friend", 1})
	d.API("PATCH", path, Object{"neverExpires": false}).Refused(t, 400, "give the months")
	Equal(t, "once it has an end", hoursLeft(d.API("PATCH", path, Object{"days": 2}).OK(t)), 48)

	waiting := d.API("POST", "/subscriptions", Object{"days": 10, "startsOnFirstUse": true, "tariff": "plus"}).OK(t)
	link, path = Text(waiting, "subscriptionUrl"), "/subscriptions/"+Text(waiting, "uuid")
	Contains(t, Fetch(t, link, "X-Hwid", "phone").Header.Get("subscription-userinfo"), "expire=0")
	Contains(t, pageAt(t, link).Body, "from the first connection", "Plus")
	node := s.Follow("acme")
	Equal(t, "it is served while it waits", node.Serves()[Text(waiting, "uuid")], s.Credential(Text(waiting, "uuid")))
	s.ReportWith(node.Token, "first", nil, Object{"id": waiting["uuid"], "upload": 1}).OK(t)
	started := d.API("GET", path, nil).OK(t)
	Equal(t, "after its first byte", []any{hoursLeft(started), started["startsOnFirstUse"]}, []any{240, false})
	Equal(t, "the end that nodes are told", TimeAt(s.Poll(node.Token, node.Cursor), "users.0.expireAt"), TimeAt(started, "expireAt"))
}

func TestSearchAndFilters(t *testing.T) {
	s := NewReseller(t, 1, TwoTariffs())
	d, names := s.Desk("acme"), map[string]string{}
	for name, terms := range map[string]Object{
		"Пётр Иванов": {"days": 2}, "Anna @anna_k_92": {"days": 20, "tariff": "plus"}, "@Ivanov": {"days": 1, "tariff": "plus"}, "Konstantinopolsky": {"neverExpires": true},
	} {
		names[Text(d.API("POST", "/subscriptions", With(terms, Object{"name": name})).OK(t), "uuid")] = name
	}
	check := func() {
		for query, want := range map[string][]string{
			"q=иван": {"Пётр Иванов"}, "q=иванов+петр": {"Пётр Иванов"}, "q=ivanov": {"@Ivanov"}, "q=@ivanov": {"@Ivanov"}, "q=anna": {"Anna @anna_k_92"},
			"q=anna_k_92": {"Anna @anna_k_92"}, "q=anna+ivanov": nil, "q=@konstantinopols": {"Konstantinopolsky"}, "q=konstantinopolis": nil,
			"tariff=plus": {"@Ivanov", "Anna @anna_k_92"}, "tariff=default&status=active": {"Konstantinopolsky", "Пётр Иванов"},
			"endingInDays=3": {"@Ivanov", "Пётр Иванов"}, "endingInDays=3&tariff=plus": {"@Ivanov"}, "endingInDays=3&reseller=-&tariff=plus": {"@Ivanov"},
			"tariff=plus&status=expired": nil, "tariff=plus&status=limited": nil, "tariff=plus&status=disabled": nil,
		} {
			var got []string
			for _, id := range d.Found(query) {
				got = append(got, names[id])
			}
			Equal(t, query, slices.Sorted(slices.Values(got)), want)
		}
	}
	check()
	Contains(t, d.Page("/panel/").Body, "/panel/customers?endingInDays=3")

	s.StoredInFormat(2)
	for id := range names {
		s.Write("subscriptions/"+id, Object{"nameStarts": firestore.Delete})
	}
	s.Sweep()
	check()
}

func TestAddedDaysAreLimitedCountedAndUndone(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	d := s.Desk("acme")
	buy := func(tariff string, hours int) string {
		id := Text(s.Call("/vpn/buy", With(OneMonth, Object{"tariff": tariff})).OK(t), "uuid")
		d.API("PATCH", "/subscriptions/"+id, Object{"expireAt": time.Now().Add(time.Duration(hours) * time.Hour)}).OK(t)
		return id
	}
	s.CLI("reseller", "credit", "bot", "1000").OK(t)
	ids := []string{buy("plus", 100), buy("plus", -5), buy("plus", -5), buy("plus", -50), buy("default", 100)}
	ids = append(ids, Text(d.API("POST", "/subscriptions", Object{"days": 1, "tariff": "plus"}).OK(t), "uuid"))
	s.Report(s.NodeToken("acme"), "r", Object{"id": ids[0], "download": 1000}).OK(t)
	hours := func() (left []int) {
		for _, id := range ids {
			left = append(left, hoursLeft(d.API("GET", "/subscriptions/"+id, nil).OK(t)))
		}
		return left
	}
	since := time.Now().Add(-24 * time.Hour).UTC().Format(time.RFC3339)
	Equal(t, "the count", Number(d.API("GET", "/subscriptions/extend/count?days=2&tariff=plus&reseller=bot&endedSince="+since, nil).OK(t), "count"), 3)
	Contains(t, d.Form("/panel/customers/extend", "action", "extend", "days", "2", "tariff", "plus").Body, "Subscriptions that get them: 2")
	d.API("POST", "/subscriptions/extend", Object{"days": 2, "tariff": "pluss"}, "Idempotency-Key", "typo").Refused(t, 400, "pluss")

	request := Object{"days": 2, "tariff": "plus", "reseller": "bot", "endedSince": since}
	e := d.API("POST", "/subscriptions/extend", request, "Idempotency-Key", "outage").OK(t)
	d.API("POST", "/subscriptions/extend", Object{"days": 2}, "Idempotency-Key", "outage").Refused(t, 409)
	Equal(t, "hours left", hours(), []int{148, 48, 48, -50, 100, 24})

	renewed := hoursLeft(s.Renew(ids[2]))
	s.Provider("rival", nil, "rival.example")
	undo := "/subscriptions/extend/" + Text(e, "id") + "/undo"
	s.Desk("rival").API("POST", undo, nil).Refused(t, 404)
	Equal(t, "replies to undoing it thrice", AtOnce(3, func(int) int { return d.API("POST", undo, nil).Status }), map[int]int{200: 3})
	repeat := d.API("POST", "/subscriptions/extend", request, "Idempotency-Key", "outage").OK(t)
	Equal(t, "a late repeat", []any{Number(repeat, "takenBack"), repeat["canUndo"]}, []any{3, false})
	Equal(t, "hours left after that", hours(), []int{100, -5, renewed - 48, -50, 100, 24})
}

func TestACustomerFreesASlot(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	id, link := s.Buy()
	Fetch(t, link, "X-Hwid", "phone")
	full := pageAt(t, link).Body
	Contains(t, full, "All device slots are in use", "Connect in three steps", "QR code")
	Lacks(t, full, `name="free"`)

	s.Edit("providers/acme", Object{"vpn.slotsFreedPerMonth": 2})
	link = s.Instance() + link[strings.LastIndex(link, "/sub/"):]
	keyOnPage := func() string {
		return regexp.MustCompile(`name="free" value="(\w+)"`).FindStringSubmatch(pageAt(t, link).Body)[1]
	}
	devices := func() int { return len(Items(s.Doc("subscriptions/"+id), "devices")) }
	key := keyOnPage()
	Send(t, http.MethodHead, link+"?free="+key, nil, "Accept", "text/html")
	Send(t, http.MethodGet, link+"?free="+key, nil, "User-Agent", "TelegramBot")
	Equal(t, "devices after a look at the address", devices(), 1)
	AtOnce(4, func(int) string { return pageAt(t, link+"?free="+key).Body })
	Equal(t, "devices after four presses", devices(), 0)
	Fetch(t, link, "X-Hwid", "phone")
	pageAt(t, link+"?free="+key)
	Equal(t, "devices after a reload", devices(), 1)

	pageAt(t, link+"?free="+keyOnPage())
	Fetch(t, link, "X-Hwid", "tablet")
	Contains(t, pageAt(t, link).Body, "You can remove another device on")
	s.Write("subscriptions/"+id, Object{"slotsFreedAt": []time.Time{time.Now().AddDate(0, 0, -31), time.Now()}})
	pageAt(t, link+"?free="+keyOnPage())
	Equal(t, "a month later", []any{devices(), Text(s.Doc("subscriptions/"+id), "history.0.by")}, []any{0, "customer"})
}

func TestAPageShowsItsResellersLinks(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	s.Edit("providers/acme", Object{"settings": Object{"botUrl": "https://t.me/acme_bot", "webPageUrl": "https://acme.example"}})
	id, link := s.Buy()
	s.Desk("acme").API("PATCH", "/subscriptions/"+id, Object{"expireAt": time.Now().Add(-time.Hour)}).OK(t)
	Contains(t, pageAt(t, link).Body, "acme_bot")
	s.Call("/links", Object{"botUrl": "javascript:alert(1)"}).Refused(t, 400, "botUrl")
	s.Call("/links", Object{"botUrl": " https://t.me/shop_bot "}).OK(t)
	s.Call("/links", Object{"supportUrl": "https://t.me/shop_help"}).OK(t)
	s.Renew(id)
	page := pageAt(t, link).Body
	Contains(t, page, "shop_bot", "shop_help")
	Lacks(t, page, "acme_bot", "acme.example")
	s.Call("/links", Object{"botUrl": "", "supportUrl": ""}).OK(t)
	Contains(t, pageAt(t, link).Body, "acme_bot")
}
