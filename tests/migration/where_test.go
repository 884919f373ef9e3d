package migration_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"path"
	"regexp"
	"slices"
	"testing"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/app/migration"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// linkOnPage returns the link that the subscription page offers.
func linkOnPage(t Tester, address string, headers ...string) string {
	t.Helper()
	page := Send(t, http.MethodGet, address, nil, append(headers, "User-Agent", "Mozilla/5.0")...)
	page.OK(t)
	link := regexp.MustCompile(`<code>(.*?)</code>`).FindStringSubmatch(page.Body)[1]
	Contains(t, page.Body, "happ://add/"+link)
	return link
}

func linkDomain(s Reseller) string {
	return DomainOf(Text(s.Call("/vpn/info", nil).OK(s.T), "items.0.subscriptionUrl"))
}

func threeDomainsAndACustomer(t *testing.T) (s Reseller, link string) {
	s = NewReseller(t, 1000, nil)
	s.Edit("providers/acme", Object{"domains": []string{OldDomain, NewDomain, ThirdDomain}})
	_, link = s.Buy()
	return s, link
}

func TestLinksStayWhereAMigrationHasLedThem(t *testing.T) {
	for _, by := range []string{"console", "API"} {
		t.Run(by, func(t *testing.T) {
			s, _ := threeDomainsAndACustomer(t)
			d := s.Desk("acme")
			step := func(want string, edit Object, method, path string, body any) {
				t.Helper()
				if by == "console" {
					s.Edit("providers/acme", edit)
				} else {
					d.API(method, path, body).OK(t)
					s.Settle()
				}
				Equal(t, fmt.Sprint("after ", edit), linkDomain(s), want)
			}
			step(NewDomain, Moves(OldDomain, NewDomain), "POST", "/migrations", Object{"from": OldDomain, "to": NewDomain})
			step(ThirdDomain, Moves(OldDomain, ThirdDomain), "POST", "/migrations", Object{"from": OldDomain, "to": ThirdDomain})
			step(ThirdDomain, Object{"domains": []string{NewDomain, ThirdDomain}}, "DELETE", "/domains/"+OldDomain, nil)
			s.Edit("providers/acme", Moves(OldDomain, "thrid.example.com"))
			Equal(t, "in a slip", linkDomain(s), ThirdDomain)
			s.Edit("providers/acme", Moves(OldDomain, ThirdDomain))
			step(ThirdDomain, Moves(), "DELETE", "/migrations/"+OldDomain, nil)

			s.Sweep()
			s.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
			s.Settle()
			Equal(t, "after a rename", linkDomain(s), ThirdDomain)
			doc := s.Doc("providers/acme2")
			s.Remove("providers/acme2")
			s.Set("providers/acme3", doc)
			Equal(t, "after a rename in the console", linkDomain(s), ThirdDomain)

			d.API("POST", "/domains/"+NewDomain+"/use-for-links", nil).OK(t)
			Equal(t, "once the first domain is chosen", linkDomain(s), NewDomain)
			s.Edit("providers/acme3", Object{"domains": []string{ThirdDomain, NewDomain}})
			Equal(t, "once another is put first", linkDomain(s), ThirdDomain)
			d.API("POST", "/domains/"+OldDomain+"/use-for-links", nil).Refused(t, 404, OldDomain)
		})
	}
}

func TestAVisitorStaysOnADomainThatIsNotBeingLeft(t *testing.T) {
	s, link := threeDomainsAndACustomer(t)
	s.Provider("rival", nil, "rival.example")
	s.Edit("providers/acme", Object{"settings.fallbackHosts": "fallback.example"})
	shown := func() (domains []string) {
		for _, name := range []string{OldDomain, NewDomain, ThirdDomain, "fallback.example", "rival.example", "stranger.example"} {
			domains = append(domains, DomainOf(linkOnPage(t, s.Instance()+"/sub/"+path.Base(link), "Host", name)))
		}
		return domains
	}
	Equal(t, "before", shown(), []string{OldDomain, NewDomain, ThirdDomain, "fallback.example", OldDomain, OldDomain})
	s.Edit("providers/acme", Moves(OldDomain, NewDomain))
	Equal(t, "in a migration", shown(), []string{NewDomain, NewDomain, ThirdDomain, "fallback.example", NewDomain, NewDomain})
}

// where is the test's own reading of the entries. It returns "" where a slip leaves the way unknown.
func where(entries map[string]Object, from, uuid string) string {
	for {
		entry := entries[from]
		switch {
		case entry == nil:
			return from
		case entry["to"] == "slip.example":
			return ""
		case entry["percent"] != 100 && uuid == "":
			return from
		case migration.Draw(from, uuid) >= int64(entry["percent"].(int)):
			return from
		}
		from = entry["to"].(string)
	}
}

func TestEveryWayOfTellingAgrees(t *testing.T) {
	t.Parallel()
	ForEachSeed(t, func(t *testing.T, dice *rand.Rand) {
		w, names := NewWorld(t), []string{"a.example", "b.example", "c.example", "d.example"}
		w.Provider("acme", Object{"vpn": Object{"servers": ShareLink}, "settings": Object{"fallbackHosts": names[1:]}}, names...)
		bot, entries := w.AddReseller("bot", 1000).Listen(nil), map[string]Object{}
		id, link := bot.Buy()
		// The customer is asked about as one who begins on each domain.
		forgetPlace := func() { w.Write("subscriptions/"+id, Object{"place": firestore.Delete, "lastFetch": firestore.Delete}) }
		formerTargets := map[string]bool{}
		for range 6 {
			// Entries lead only down the list, so they form no cycle.
			at, before := dice.IntN(len(names)-1), maps.Clone(entries)
			from, to := names[at], names[at+1+dice.IntN(len(names)-at-1)]
			switch dice.IntN(6) {
			case 0:
				delete(entries, from)
			case 1:
				entries[from] = Object{"from": from, "to": "slip.example", "percent": 100}
			case 2:
				entries[from] = Object{"from": from, "to": to, "percent": 50}
			default:
				entries[from] = Object{"from": from, "to": to, "percent": 100}
			}
			t.Log(entries)
			formerTargets[Text(before[from], "to")] = true
			w.Edit("providers/acme", Object{"migrations": append([]Object{}, slices.Collect(maps.Values(entries))...)})

			var news []string
			for _, name := range names {
				isNew := !maps.Equal(entries[name], before[name]) || where(before, name, "") == ""
				if to := where(entries, name, ""); to != "" && to != name && isNew {
					news = append(news, "domain.moved "+name+" "+to)
				}
			}
			Equal(t, "webhooks", bot.News(), news)
			forgetPlace()
			sold, instance := linkDomain(bot.Reseller), w.Instance()
			if want := where(entries, names[0], id); want != "" {
				Equal(t, "the link", sold, want)
			}
			for _, name := range names {
				forgetPlace()
				checkWhatIsSaidOn(w, instance+"/sub/"+path.Base(link), name, where(entries, name, id), sold)
				if formerTargets[name] && entries[name] == nil {
					continue // Its redirect may follow a correction, which has its own test.
				}
				says := Says(t, Send(t, http.MethodGet, RedirectURL(instance, name), nil).Body, name)
				Equal(t, "the redirect of "+name, says, cmp.Or(map[string]string{"": "nothing", name: "stay"}[where(entries, name, "")], where(entries, name, "")))
			}
		}
	})
}

func checkWhatIsSaidOn(w *World, link, name, belongsOn, sold string) {
	header := Fetch(w.T, link, "Host", name).Header
	Equal(w.T, "the header on "+name, cmp.Or(header.Get("new-domain"), name), cmp.Or(belongsOn, name))
	Equal(w.T, "the page on "+name, DomainOf(linkOnPage(w.T, link, "Host", name)), cmp.Or(belongsOn, sold))
	if fallback := header.Get("fallback-url"); fallback != "" {
		Equal(w.T, "a move from the fallback of "+name, Fetch(w.T, link, "Host", DomainOf(fallback)).Header.Get("new-domain"), "")
	}
}
