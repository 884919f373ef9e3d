package provider_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// secretive is a provider that has one of everything, each with that word in it.
type secretive struct {
	*World
	uuid, link, reseller string
}

const secretDomain = "a.secretive.example"

func newSecretive(w *World) secretive {
	t := w.T
	w.Provider("secretive", With(Moves(secretDomain, "b.secretive.example"), Object{
		"settings": Object{"adminHwids": "secretive", "typo-secretive": 1}, "vpn": Object{"servers": "vless://{uuid}@secretive.example:443"},
	}), secretDomain, "b.secretive.example")
	w.Set("devices/theirs", With(Registration("theirs", secretDomain), Object{"appVersion": "secretive"}))
	w.Set("notifications/theirs", Message(Object{"providerId": "secretive", "title": "secretive"}))
	d := w.Desk("secretive")
	d.API("POST", "/domains", Object{"domain": "c.secretive.example"}).OK(t)
	d.API("POST", "/nodes", Object{"name": "secretive"}).OK(t)
	d.API("POST", "/relays", Object{"domain": secretDomain}).OK(t)
	access := d.API("POST", "/resellers", Object{"name": "secretive"}).OK(t)
	bot := Reseller{World: w, ID: Text(access, "id"), Token: Text(access, "token"), Base: w.URL}
	d.API("POST", "/resellers/"+bot.ID+"/credit", Object{"amount_rub": 200}).OK(t)
	id, link := bot.Buy()
	Fetch(t, link, "X-Hwid", "secretive")
	d.API("PATCH", "/subscriptions/"+id, Object{"name": "secretive"}).OK(t)
	d.API("POST", "/subscriptions/extend", Object{"days": 77}, "Idempotency-Key", "key").OK(t)
	w.Settle()
	return secretive{w, id, link, bot.ID}
}

func (s secretive) documents() (all []Object) {
	for _, collection := range []string{"providers", "devices", "notifications", "claims", "domains", "subscriptions", "resellers", "tokens", "nodes", "extensions"} {
		theirs := Object{}
		for id, doc := range s.All(collection) {
			if id == "secretive" || doc["providerId"] == "secretive" || doc["owner"] == "secretive" || doc["owner"] == s.reseller {
				theirs[id] = doc
			}
		}
		Equal(s.T, "they have "+collection, len(theirs) > 0, true)
		all = append(all, theirs)
	}
	return all
}

func TestNoProviderGetsAnythingOfAnothers(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	s := newSecretive(w)
	d, before := w.Desk("acme"), s.documents()
	hides := func(r Reply) {
		t.Helper()
		r.OK(t)
		Lacks(t, r.Body, "secretive", s.uuid, `"days":77`)
	}
	var refusals []Reply

	// Every route is tried: with their ids where it takes one, and else with hints at them.
	const smuggled = "?id=secretive&provider=secretive&providerId=secretive"
	theirIDs := strings.NewReplacer("{uuid}", s.uuid, "resellers/{id}", "resellers/"+s.reseller, "{id}", "theirs", "{name}", "secretive", "{domain}", secretDomain)
	bodies := map[string]Object{
		"PATCH /notifications/{id}": {"status": "cancelled"}, "PATCH /subscriptions/{uuid}": {"disabled": true}, "POST /subscriptions/{uuid}/free-device": {"hwid": "secretive"},
		"PATCH /resellers/{id}": {"prices": Object{"1": 1}}, "POST /resellers/{id}/credit": {"amount_rub": 1}, "POST /resellers/{id}/debit": {"amount_rub": 1},
		"POST /resellers/{id}/refund": {"id": 2}, "POST /subscriptions/{uuid}/renew": {"days": 1},

		"PATCH ": {"name": "Ours"}, "POST /domains": {"domain": secretDomain}, "POST /notifications": {"title": "a", "body": "b"},
		"POST /migrations": {"from": secretDomain, "to": OldDomain}, "POST /migrations/preview": {"from": secretDomain, "to": OldDomain},
		"POST /notifications/preview": {"targetSegment": Object{"domain": secretDomain}},
		"POST /subscriptions":         {"months": 1}, "POST /subscriptions/extend": {"days": 1},
		"POST /subscriptions/hand-over": {"reseller": nil, "confirm": true}, "POST /webhook": {"url": nil},
		"POST /access": {"name": "ours", "role": "owner"}, "POST /alerts": {"telegramBotToken": botToken, "telegramChatId": 7}, "POST /alerts/test": {},
		"POST /import":    {"step": "list", "provider": "acme", "fingerprint": strings.Repeat("0", 64), "dryRun": true},
		"POST /resellers": {"name": "secretive"}, "POST /nodes": {"name": "secretive"}, "POST /relays": {"domain": secretDomain},
	}
	var writes []func()
	for _, f := range functions.Catalog() {
		for _, route := range f.Routes {
			path := strings.TrimPrefix(route.Path, "/api/provider")
			body := bodies[route.Method+" "+path]
			switch {
			case f.Caller != serve.Provider:
			case strings.Contains(path, "{"):
				d.API(route.Method, theirIDs.Replace(path), With(body, nil), "Idempotency-Key", "key").Refused(t, 404)
			case path == "/subscriptions/extend/count":
				d.API(route.Method, path+"?days=1&reseller="+s.reseller, nil).Refused(t, 400, "none of your subscriptions")
			case route.Method == http.MethodGet, route.Method == http.MethodDelete:
				hides(d.API(route.Method, path+smuggled, nil))
			case body == nil:
				t.Errorf("%s %s has no request to try", route.Method, path)
			default:
				writes = append(writes, func() {
					query := smuggled
					if strings.HasSuffix(path, "hand-over") {
						query = "?reseller=" + s.reseller // It refuses any filter that it does not know.
					}
					r := d.API(route.Method, path+query, body, "Idempotency-Key", "key")
					isAboutTheirDomain := regexp.MustCompile(`migrations|preview`).MatchString(path)
					Equal(t, route.Method+" "+path+" succeeds", r.Status == http.StatusOK, !isAboutTheirDomain)
				})
			}
		}
	}
	for _, query := range []string{"q=secr", "q=42", "q=ann", "q=" + s.uuid, "q=" + s.link, "q=" + w.Credential(s.uuid), "reseller=" + s.reseller, "status=ACTIVE&reseller=" + s.reseller} {
		Equal(t, query, Items(d.API("GET", "/subscriptions?"+query, nil).OK(t), "items"), nil)
		hides(d.API("GET", "/subscriptions/export?"+query, nil))
		hides(d.Page("/panel/customers/export?" + query))
	}
	for _, path := range append(PanelPages, "/panel/progress") {
		hides(d.Page(path + smuggled))
	}
	Equal(t, "their devices", Number(d.API("POST", "/notifications/preview", Object{"targetSegment": Object{"hwid": HWIDOf("theirs")}}).OK(t), "devices"), 0)

	customer, reseller := "/panel/customers/"+s.uuid, "/panel/resellers/"+s.reseller
	refusals = append(refusals, d.Page(customer), d.Page(reseller), d.Page(reseller+"/export"), d.Page("/panel/edit/theme?domain="+secretDomain),
		d.API("DELETE", "/domains/c.secretive.example", nil), d.API("POST", "/domains/c.secretive.example/verify", nil))
	for page, actions := range map[string]string{
		customer: "edit free reset rotate delete", reseller: "adjust prices token", "/panel/servers": "token retire",
		"/panel/domains": "remove verify withdraw start revoke", "/panel/notifications": "cancel",
	} {
		for action := range strings.FieldsSeq(actions) {
			refusals = append(refusals, d.Form(page, "action", action, "confirmed", "", "id", "theirs", "hwid", "secretive", "node", "secretive",
				"amount_rub", "1", "disabled", "true", "domain", secretDomain, "from", secretDomain, "to", OldDomain))
		}
	}
	for i, r := range refusals {
		if r.Status != 400 && r.Status != 404 {
			t.Errorf("attempt %d got %d", i, r.Status)
		}
	}
	for _, write := range writes {
		write()
	}
	w.Settle()
	Equal(t, "their documents", s.documents(), before)
}
