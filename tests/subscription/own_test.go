package subscription_test

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func issued(d Desk, fields Object) (id, path string) {
	id = Text(d.API("POST", "/subscriptions", fields).OK(d.T), "uuid")
	return id, "/subscriptions/" + id
}

func daysLeft(d Desk, path string) int {
	return int(time.Until(TimeAt(d.API("GET", path, nil).OK(d.T), "expireAt")).Round(24*time.Hour).Hours() / 24)
}

func TestAProviderRenewsItsOwnCustomer(t *testing.T) {
	s := NewReseller(t, 0, TwoTariffs())
	d := s.Desk("acme")
	id, path := issued(d, Object{"days": 10})
	renewal := Object{"days": 30, "price_rub": 300}
	d.API("POST", path+"/renew", renewal).Refused(t, 400, "Idempotency-Key")
	Equal(t, "renewals that race", AtOnce(4, func(int) int { return d.API("POST", path+"/renew", renewal, "Idempotency-Key", "k").Status }), map[int]int{200: 4})
	d.API("POST", path+"/renew", Object{"days": 31}, "Idempotency-Key", "k").Refused(t, 409)
	Equal(t, "days left", daysLeft(d, path), 40)
	for range 2 {
		d.Form("/panel/customers/"+id, "action", "renew", "requestKey", "form", "days", "30", "price_rub", "600", "tariff", "plus", "was.tariff", "default", "confirmed", "")
		s.CLI("subscription", "renew", id, "--days", "5", "--key", "command").OK(t)
	}
	Equal(t, "days left on a tariff that costs double", daysLeft(d, path), 10+15+30+5)
	Contains(t, d.Page("/panel/").Body, `id="revenue">900`)

	s.CLI("provider", "rename", "acme", "fox", "--yes").OK(t)
	d.API("POST", path+"/renew", renewal, "Idempotency-Key", "k").OK(t)
	Equal(t, "days left after a rename", daysLeft(d, path), 60)
	Contains(t, d.Page("/panel/").Body, `id="revenue">900`)
}

func TestAProvidersChangeOverGoesByTheListedPrice(t *testing.T) {
	s := NewReseller(t, 1000, With(UsualPrices(), Object{"tariffs": []any{PlusTariff(), Object{"id": "free", "prices": Object{"1": 0}}}}))
	d := s.Desk("acme")
	id := Text(s.Call("/vpn/buy", Object{"tariff": "plus", "period_months": 1}).OK(t), "uuid")
	path := "/subscriptions/" + id
	d.API("POST", path+"/renew", Object{"months": 1, "tariff": "free"}, "Idempotency-Key", "a").Refused(t, 409, "paid time")
	Contains(t, d.Form("/panel/customers/"+id, "action", "renew", "requestKey", "b", "days", "1", "tariff", "default").Body, "become 61.9")
	s.CLI("subscription", "renew", id, "--days", "1", "--tariff", "default").Refused(t, "become 61.9")
	d.API("POST", path+"/renew", Object{"days": 1, "tariff": "default"}, "Idempotency-Key", "c").OK(t)
	Equal(t, "days left", daysLeft(d, path), 62)
}

func TestALimitThatIsTypedInTheConsoleOutlastsARenewal(t *testing.T) {
	s := NewReseller(t, 1000, Object{"deviceLimit": 5})
	id, _ := s.Buy()
	s.Write("subscriptions/"+id, Object{"deviceLimit": 1})
	s.Renew(id)
	Equal(t, "the limit", Number(s.Doc("subscriptions/"+id), "deviceLimit"), 1)
}

func TestCustomersAreHandedToAResellerAndTakenBack(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	d := s.Desk("acme")
	id, path := issued(d, Object{"days": 10})
	d.API("PATCH", path, Object{"reseller": "bot"}).Refused(t, 400, "telegram_id")
	d.API("PATCH", path, Object{"reseller": "nobody", "telegram_id": 42}).Refused(t, 400, "no reseller")
	d.API("PATCH", path, Object{"reseller": "bot", "telegram_id": 42, "client_key": "ann"}).OK(t)
	s.Renew(id)
	d.API("PATCH", path, Object{"reseller": nil}).OK(t)
	s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id})).Refused(t, 404)

	issued(d, Object{"days": 10, "name": "Anonymous"})
	issued(d, Object{"days": 100, "telegram_id": 7})
	d.API("POST", "/subscriptions/hand-over?endsInDays=60", Object{"reseller": "bot", "confirm": true}).Refused(t, 400, "endsInDays")
	counted := d.API("POST", "/subscriptions/hand-over?endingInDays=60", Object{"reseller": "bot"}).OK(t)
	Equal(t, "counted", []any{Number(counted, "count"), Number(counted, "handedOver"), Text(counted, "withoutTelegramId.0.name")}, []any{1, 0, "Anonymous"})
	form := []string{"action", "handOver", "filter", "endingInDays=60", "reseller", "bot"}
	Contains(t, d.Form("/panel/customers/hand-over", form...).Body, "handed over: 1", "Anonymous")
	Equal(t, "before a yes", len(d.Found("reseller=bot")), 0)
	d.Form("/panel/customers/hand-over", append(form, "confirmed", "")...)
	Equal(t, "by the panel", d.Found("reseller=bot"), []string{id})
	s.Renew(id)
	Contains(t, s.CLI("subscription", "hand-over", "acme", "-", "--from", "bot", "--yes").OK(t), "handed over: 1")
	Equal(t, "taken back", len(d.Found("reseller=-")), 3)
}

func TestAProviderHearsOfItsOwnCustomers(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	d := s.Desk("acme")
	own := Reseller{World: s.World}.ListenAt(nil, func(url string) Reply { return d.API("POST", "/webhook", Object{"url": url}) })
	bot := s.Listen(nil)
	sold, _ := s.Buy()
	_, path := issued(d, Object{"days": 10})
	d.API("PATCH", path, Object{"disabled": true}).OK(t)
	d.API("DELETE", "/subscriptions/"+sold, nil).OK(t)
	Contains(t, strings.Join(own.News(), "|"), "subscription.disabled")
	Equal(t, "the reseller's news", len(bot.News()), 1)
	Contains(t, s.CLI("provider", "webhook", "acme").OK(t), own.URL, "subscription.disabled")
	Contains(t, d.Page("/panel/alerts").Body, own.URL)
	d.Form("/panel/alerts", "action", "noEvents")
	Equal(t, "removed", d.API("GET", "/webhook", nil).OK(t)["url"], nil)
}

func TestNoEditCutsTimeShortUnasked(t *testing.T) {
	s := NewReseller(t, 0, nil)
	d := s.Desk("acme")
	id, path := issued(d, Object{"days": 365})
	d.API("PATCH", path, Object{"months": 1}).Refused(t, 409, "of the 365.0 days", "shorten")
	s.CLI("subscription", "edit", id, "--days", "30").Refused(t, "335.0 of the 365.0")
	Equal(t, "days left", daysLeft(d, path), 365)
	s.CLI("subscription", "edit", id, "--days", "30", "--yes").OK(t)
	Equal(t, "days left after a yes", daysLeft(d, path), 30)

	id, path = issued(d, Object{"months": 6, "startsOnFirstUse": true})
	own := d.API("GET", path, nil).OK(t)["expireAt"]
	Equal(t, "it waits after its own end is sent back", d.API("PATCH", path, Object{"expireAt": own}).OK(t)["startsOnFirstUse"], true)
	week := []string{"action", "edit", "days", "7", "startsOnFirstUse", "true", "was.startsOnFirstUse", "true"}
	Contains(t, d.Form("/panel/customers/"+id, week...).Body, "This takes 17")
	d.Form("/panel/customers/"+id, append(week, "confirmed", "")...)
	Equal(t, "its term", Number(d.API("GET", path, nil).OK(t), "term.days"), 7)
}

func TestSupportAddsAMonthAndRemovesNoLimit(t *testing.T) {
	s := NewReseller(t, 0, Object{"tariffs": []any{Object{"id": "open", "deviceLimit": 0}}})
	d := s.Desk("acme")
	id, path := issued(d, Object{"days": 10, "trafficLimitBytes": 1000, "telegram_id": 1})
	support := s.DeskWith(Text(d.API("POST", "/access", Object{"name": "Anna", "role": "support"}).OK(t), "token"))
	for _, edit := range []Object{
		{"neverExpires": true}, {"days": 42}, {"months": 3, "startsOnFirstUse": true}, {"expireAt": "2199-01-01"},
		{"deviceLimit": 0}, {"trafficLimitBytes": 0}, {"tariff": "open"}, {"reseller": "bot"},
	} {
		support.API("PATCH", path, edit).Refused(t, 403)
	}
	support.API("POST", path+"/renew", Object{"days": 1}, "Idempotency-Key", "k").Refused(t, 403)
	Equal(t, "the panel", support.Form("/panel/customers/"+id, "action", "edit", "neverExpires", "true").Status, 403)
	support.API("PATCH", path, Object{"days": 41}).OK(t)
	d.API("PATCH", path, Object{"reseller": "bot"}).OK(t)
	support.API("PATCH", path, Object{"reseller": "bot", "telegram_id": 99}).Refused(t, 403)
}

func TestAnUndoNamesWhomItPassesOverAndEveryAdditionIsListed(t *testing.T) {
	s := NewReseller(t, 0, TwoTariffs())
	d := s.Desk("acme")
	_, edited := issued(d, Object{"days": 10})
	_, set := issued(d, Object{"days": 10, "name": "Boris"})
	first := Text(d.API("POST", "/subscriptions/extend", Object{"days": 30}, "Idempotency-Key", "first").OK(t), "id")
	d.API("PATCH", edited, Object{"tariff": "plus"}).OK(t)
	for i := range 21 {
		d.API("POST", "/subscriptions/extend", Object{"days": 1}, "Idempotency-Key", fmt.Sprint(i)).OK(t)
	}
	d.API("PATCH", set, Object{"days": 70}).OK(t)
	cursor := Text(d.API("GET", "/subscriptions/extend", nil).OK(t), "cursor")
	Contains(t, d.Page("/panel/customers/extend?cursor="+cursor).Body, first)
	Contains(t, s.CLI("subscription", "extensions", "acme").OK(t), first)

	Contains(t, s.CLI("subscription", "undo-extend", "acme", first).OK(t), "1 of 2", "Boris")
	Equal(t, "days left", []int{daysLeft(d, edited), daysLeft(d, set)}, []int{31, 70})
	Contains(t, d.Page("/panel/customers/extend?cursor="+cursor).Body, "Boris")
}

func TestEveryWayInHasEachField(t *testing.T) {
	s := NewReseller(t, 0, TwoTariffs())
	d := s.Desk("acme")
	id, path := issued(d, Object{"months": 1, "startsOnFirstUse": true, "tariff": "plus"})
	issued(d, Object{"neverExpires": true})
	export := d.API("GET", "/subscriptions/export", nil).Body
	rows, err := csv.NewReader(strings.NewReader(export)).ReadAll()
	Must(t, err)
	reply, page, help := d.API("GET", path, nil).OK(t), d.Page("/panel/customers/"+id).Body, s.CLI("subscription", "edit", "--help").OK(t)
	for _, f := range desk.Fields {
		Contains(t, page, `name="`+f.Key+`"`)
		Contains(t, help, "--"+f.Flag)
		Contains(t, ReadFile(t, "docs/openapi.yaml"), " "+f.Key+": {")
		if _, isShown := reply[f.Key]; f.Key != "months" && f.Key != "days" {
			Equal(t, f.Key+" in the reply and the CSV", []bool{isShown, slices.Contains(rows[0], f.Key)}, []bool{true, true})
		}
	}
	Contains(t, export, ",not started,", ",never,")
	Lacks(t, fmt.Sprint(export, reply["history"], s.CLI("subscription", "list").OK(t)), "2200-")
}

func TestTheCustomersFormStoresWhatItShows(t *testing.T) {
	Slow(t, "it drives a browser")
	s := NewReseller(t, 0, TwoTariffs())
	d := s.Desk("acme")
	id, path := issued(d, Object{"days": 10, "deviceLimit": 2, "trafficLimitBytes": "100 GB"})
	limits := func() []any {
		data := d.API("GET", path, nil).OK(t)
		return []any{Text(data, "tariff"), Number(data, "deviceLimit"), Number(data, "trafficLimitBytes"), Text(data, "trafficReset")}
	}
	Contains(t, d.Form("/panel/customers/"+id, "action", "edit", "tariff", "plus", "was.tariff", "default", "deviceLimit", "2", "was.deviceLimit", "2").Body, "Save this?", "Device limit: 5")

	b := NewBrowser(t, s.URL)
	b.Open(Text(d.API("POST", "/access", Object{"name": "Anna", "role": "owner"}).OK(t), "link"))
	open := func(page string) {
		b.Open(s.URL + page + "?zone=" + b.Eval(`Intl.DateTimeFormat().resolvedOptions().timeZone`))
	}
	set := func(selector, value string) {
		b.Eval(fmt.Sprintf(`["input", "change"].map(type => Object.assign(document.querySelector(%q), {value: %q}).dispatchEvent(new Event(type, {bubbles: true})))`, selector, value))
	}
	open("/panel/customers/" + id)
	set("#edit-tariff", "plus")
	Equal(t, "the device limit that is shown", b.Eval(`document.querySelector("#edit-deviceLimit").value`), "5")
	set("#edit-trafficLimitBytes", "100")
	b.Click("[value=reset]") // The edits outlive another form.
	b.Click("#save")
	Equal(t, "stored", limits(), []any{"plus", 5, 100 << 30, "month"})
	Contains(t, b.Text(), "Tariff: Default → Plus", "Device limit: 2 → 5")

	open("/panel/edit/vpn")
	set("[name$=trafficLimitBytes]", "100")
	Equal(t, "the resets that are proposed", b.Eval(`document.querySelector("select[name$=trafficReset]").value`), "month")
	Contains(t, b.Eval("document.body.textContent"), "12 months bring no more traffic than one")
}
