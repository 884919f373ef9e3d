package provider_test

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestAMigrationOutlivesItsDocument(t *testing.T) {
	t.Parallel()
	for name, successor := range map[string]Object{"acme": nil, "copy": nil, "other": {"name": "Another name"}} {
		t.Run(name, func(t *testing.T) {
			w := ThreeDomains(t, "ann", "bob")
			w.Edit("providers/acme", With(Moves(OldDomain, NewDomain), Object{"domains": NewDomain}))
			doc := With(w.Doc("providers/acme"), Object{"status": nil})
			w.Remove("providers/acme")
			Send(t, http.MethodGet, ConfigURL(w.Instance(), OldDomain, HWIDOf("ann")), nil).Refused(t, 503, "restored or renamed")
			w.Set("providers/"+name, With(doc, successor))

			Equal(t, "problems", w.Problems(name), nil)
			Equal(t, "flags", w.Flags(), map[string]string{"ann": NewDomain, "bob": NewDomain})
			Equal(t, "pushes", w.PushesByToken(), map[string]int{"token-of-ann": 1, "token-of-bob": 1})
			Equal(t, "on the old domain", Standing(w.Config(OldDomain, HWIDOf("ann"))), "premium")
			w.CheckSeats(name, 1, 1)
			w.Register("late", OldDomain)
			Equal(t, "a latecomer", w.Flags()["late"], NewDomain)
			w.Sweep()
			status := Dig(w.Doc("providers/"+name), "status.migration")
			Equal(t, "progress", []any{Text(status, "state"), Number(status, "flagged")}, []any{"done", 3})
		})
	}
}

func TestASuccessorGetsTheSeatsOnAReservedDomainToo(t *testing.T) {
	w := ThreeDomains(t, "ann")
	w.Register("bob", NewDomain)
	w.Edit("providers/acme", Object{"domains": NewDomain})
	w.Remove("providers/acme")
	w.Provider("next", Object{"maxDevices": 1}, NewDomain)
	Equal(t, "seated", seatedUsers(w), []string{"ann"})
	w.CheckSeats("next", 1, 1)
}

func seatedUsers(w *World) (users []string) {
	for _, d := range w.All("devices") {
		if d["seated"] == true {
			users = append(users, Text(d, "uid"))
		}
	}
	slices.Sort(users)
	return users
}

func TestNobodyLosesPremiumWhileAProviderIsRenamed(t *testing.T) {
	Slow(t, "it needs large data")
	for name, rename := range map[string]func(w *World, doc Object) (id string){
		"copy, then delete": func(w *World, doc Object) string {
			w.Set("providers/next", doc)
			w.Remove("providers/acme")
			return "next"
		},
		"delete, then restore": func(w *World, doc Object) string {
			w.Remove("providers/acme")
			w.Set("providers/acme", doc)
			return "acme"
		},
		"the command": func(w *World, _ Object) string {
			w.CLI("provider", "rename", "acme", "next", "--yes").OK(t)
			w.Settle()
			return "next"
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := NewWorld(t)
			// The seated devices come last by id and are the youngest, and the limit has been lowered since.
			w.Provider("acme", Object{"maxDevices": 20}, OldDomain)
			w.Fleet("acme", OldDomain, 30, nil)
			w.Muted.Store(true)
			w.Seed("a", OldDomain, 200, func(int) Object { return Object{"createdAt": time.Unix(1e9, 0)} })
			w.Sweep()
			w.Muted.Store(false)
			before, told := seatedUsers(w), map[string]int{}
			var stopAt atomic.Pointer[time.Time]
			stopAt.Store(new(time.Now().Add(10 * time.Minute)))
			var asking sync.WaitGroup
			asking.Go(func() {
				for instance := w.Instance(); ; time.Sleep(20 * time.Millisecond) {
					if r := Send(t, http.MethodGet, ConfigURL(instance, OldDomain, HWIDOf("acme00029")), nil); r.Status != http.StatusServiceUnavailable {
						told[Standing(Decrypt(t, r, AppSecret, OldDomain))]++
					}
					if time.Now().After(*stopAt.Load()) {
						return
					}
				}
			})
			id := rename(w, w.Doc("providers/acme"))
			stopAt.Store(new(time.Now().Add(1500 * time.Millisecond))) // Past a "try again" that is still cached.
			asking.Wait()
			Equal(t, "answers to a seated device", slices.Collect(maps.Keys(told)), []string{"premium"})
			Equal(t, "seated", seatedUsers(w), before)
			w.CheckSeats(id, 30, 200)
			Equal(t, "a waiting device", Standing(w.Config(OldDomain, HWIDOf("a00000"))), "over")
		})
	}
}

func TestARivalGetsNothingWhileADocumentIsAwaited(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	w := ThreeDomains(t, "ann")
	w.Provider("rival", nil, "rival.example", OldDomain)
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	rival := w.Desk("rival")
	w.Remove("providers/acme")
	w.CheckSeats("acme", 1, 0)
	rival.API("POST", "/migrations", Object{"from": ThirdDomain, "to": "rival.example"}).Refused(t, 400, "not a domain of this provider")
	w.CLI("doctor").Refused(t, "FAIL  No provider is half deleted", "acme")

	w.Edit("readings/acme", Object{"missingSince": time.Now().Add(-61 * time.Minute)})
	w.Sweep()
	w.CheckSeats("rival", 1, 0)
	Equal(t, "flags", w.Flags(), nil)
	Equal(t, "a domain that nobody took", Standing(w.Config(NewDomain, "")), "basic")
	Equal(t, "the provider", w.Doc("providers/acme"), nil)
}

// establishment is a provider with one of everything.
type establishment struct {
	Reseller
	desk             Desk
	node, sold, link string
}

func establish(t *testing.T) establishment {
	e := establishment{Reseller: NewReseller(t, 500, nil)}
	e.desk, e.node = e.Desk("acme"), e.NodeToken("acme")
	sale := e.Call("/vpn/buy", OneMonth, "Idempotency-Key", "order-1").OK(t)
	e.sold, e.link = Text(sale, "uuid"), Text(sale, "subscriptionUrl")
	e.Report(e.node, "r1", Object{"id": e.sold, "download": 7}).OK(t)
	e.desk.API("POST", "/domains", Object{"domain": "claimed.example"}).OK(t)
	e.App(e.URL, "ann", "register", With(Registration("ann", OldDomain), Object{"fcmToken": nil})).OK(t)
	e.Set("notifications/sent", Message(Object{"status": "approved"}))
	e.Set("notifications/pending", Message(nil))
	e.Edit("providers/acme", Moves(OldDomain, NewDomain))
	return e
}

// naming returns the collections that have a document which names a provider.
func naming(w *World, id string) (collections []string) {
	all, err := w.DB.Collections(w.Ctx).GetAll()
	Must(w.T, err)
	for _, collection := range all {
		for docID, doc := range w.All(collection.ID) {
			if strings.HasSuffix(docID, id) || doc["providerId"] == id || doc["owner"] == id {
				collections = append(collections, collection.ID)
				break
			}
		}
	}
	return collections
}

// answer runs a command with a line typed into it.
func answer(w *World, line string, args ...string) Result {
	result := CommandWithInput(line, w.Env(), args...)
	return Result{Out: result.Errors + result.Out, Failed: result.Failed}
}

func TestARenameTakesEverythingAlong(t *testing.T) {
	t.Parallel()
	for name, rename := range map[string]func(establishment){
		"the command": func(e establishment) {
			answer(e.World, "", "provider", "rename", "acme", "next").Refused(e.T, "Sold subscriptions: 1", "nothing was changed")
			e.CLI("provider", "rename", "nobody", "next", "--yes").Refused(e.T, "no provider")
			e.CLI("provider", "rename", "acme", "a/b", "--yes").Refused(e.T, "cannot be a provider id")
			Contains(e.T, answer(e.World, "Yes\n", "provider", "rename", "acme", "next").OK(e.T), "acme is now next")
		},
		"the sweep, after the command's last commit has failed": func(e establishment) {
			e.Muted.Store(true)
			e.Meter.AroundCommit.Store(new(func(commit func() error) error {
				if e.Doc("seats/acme") == nil {
					return DenyCommit(commit)
				}
				return commit()
			}))
			e.CLI("provider", "rename", "acme", "next", "--yes").Refused(e.T, "injected")
			e.Meter.AroundCommit.Store(nil)
			e.Muted.Store(false)
			e.Sweep()
		},
		"a copy in the console": func(e establishment) {
			e.Set("providers/next", e.Doc("providers/acme"))
			e.CLI("provider", "rename", "acme", "next", "--yes").Refused(e.T, "exists already")
			e.Remove("providers/acme")
		},
	} {
		t.Run(name, func(t *testing.T) {
			e := establish(t)
			cursor := Number(e.Poll(e.node, 0), "cursor")
			rename(e)
			e.Settle()
			Equal(t, "what is left under the old id", naming(e.World, "acme"), []string{"feeds"})
			Equal(t, "its own token", Text(e.desk.API("GET", "", nil).OK(t), "id"), "next")
			Contains(t, e.desk.Page("/panel/domains").Body, "_signpost.claimed.example")
			Equal(t, "notifications", len(Items(e.desk.API("GET", "/notifications", nil).OK(t), "notifications")), 2)
			Equal(t, "flags and inbox", []any{e.Flags(), e.Inbox("ann")}, []any{map[string]string{"ann": NewDomain}, []string{"sent"}})
			e.Report(e.node, "r1", Object{"id": e.sold, "download": 7}).OK(t)
			Contains(t, Fetch(t, e.link).Header.Get("subscription-userinfo"), "download=7;")
			e.Renew(e.sold)
			polled := e.Poll(e.node, cursor)
			Equal(t, "the node's next poll", []any{polled["reset"], Text(polled, "users.0.credential")}, []any{false, e.Credential(e.sold)})

			e.Provider("acme", nil, "newcomer.example")
			Equal(t, "users of the next to have the id", Items(e.Poll(e.NodeToken("acme"), 0), "users"), nil)
		})
	}
}

func TestARenameThatIsCutShortIsFinished(t *testing.T) {
	e := establish(t)
	e.Muted.Store(true)
	commits := 0
	e.Meter.AroundCommit.Store(new(func(commit func() error) error {
		if commits++; commits > 3 { // The rename itself, the feeds and the subscriptions.
			return DenyCommit(commit)
		}
		return commit()
	}))
	e.CLI("provider", "rename", "acme", "next", "--yes").Refused(t, "injected")
	e.Meter.AroundCommit.Store(nil)
	e.Report(e.node, "r2", Object{"id": e.sold, "download": 1}).Refused(t, 503, "renamed")
	Send(t, http.MethodGet, e.URL+"/api/node/users", nil, "Authorization", "Bearer "+e.node).Refused(t, 503)
	e.Call("/vpn/buy", OneMonth).Refused(t, 503)
	e.Muted.Store(false)
	e.Sweep()
	Equal(t, "what is left under the old id", naming(e.World, "acme"), []string{"feeds"})
	e.Buy()
	Equal(t, "users", len(Items(e.Poll(e.node, 0), "users")), 2)
}

func TestTheNextOwnerOfADeletedIDInheritsNothing(t *testing.T) {
	e := establish(t)
	answer(e.World, "n\n", "provider", "delete", "acme").Refused(t,
		OldDomain, "lose Premium and their seats: 1", "no refund: 1", "Reseller bot is deleted, with 371.00 rubles", "nothing was changed")
	Fetch(t, e.link)
	answer(e.World, "y\n", "provider", "delete", "acme").OK(t)
	e.Settle()
	Equal(t, "what is left", naming(e.World, "acme"), []string{"feeds", "formerResellers"})
	Equal(t, "config", Standing(e.Config(OldDomain, HWIDOf("ann"))), "basic")
	e.CLI("provider", "delete", "acme", "--yes").Refused(t, "no provider")

	e.Provider("acme", nil, OldDomain)
	e.desk.API("GET", "", nil).Refused(t, 401)
	Equal(t, "the old session", e.desk.Page("/panel/").Status, http.StatusSeeOther)
	e.Report(e.node, "r2").Refused(t, 401)
	e.Call("/balance", nil).Refused(t, 401)
	Send(t, http.MethodGet, e.link, nil).Refused(t, 404)
	Equal(t, "credentials", Items(e.Poll(e.NodeToken("acme"), 0), "users"), nil)
	next := e.Desk("acme")
	Equal(t, "notifications", Items(next.API("GET", "/notifications", nil).OK(t), "notifications"), nil)
	Lacks(t, next.API("GET", "/domains", nil).Body, "claimed.example", NewDomain)
	Equal(t, "the device's flag and inbox", []any{e.Flags(), e.Inbox("ann")}, []any{map[string]string{}, []string{}})
}

func TestAResellersIDIsUsedAgain(t *testing.T) {
	t.Parallel()
	for name, remove := range map[string]func(establishment){
		"in the console": func(e establishment) { e.Remove("resellers/bot") },
		"by the command": func(e establishment) {
			e.CLI("reseller", "debit", "bot", "371").OK(e.T)
			answer(e.World, "\n", "reseller", "delete", "bot").Refused(e.T, "cannot be renewed: 1", "nothing was changed")
			keptAt := Text(e.CLI("reseller", "delete", "bot", "--yes", "--json").JSON(e.T), "keptAt")
			Equal(e.T, "what is kept", []int{Number(e.Doc(keptAt), "balanceKopecks"), len(e.All(keptAt + "/ledger"))}, []int{0, 3})
		},
	} {
		t.Run(name, func(t *testing.T) {
			e := establish(t)
			remove(e)
			e.Call("/balance", nil).Refused(t, 401)
			next := e.AddReseller("bot", 200)
			e.Call("/vpn/buy", OneMonth).Refused(t, 401)
			Equal(t, "clients", Number(next.Call("/vpn/info", nil).OK(t), "count"), 0)
			next.Call("/vpn/delete", Object{"uuid": e.sold}).Refused(t, 404)
			Lacks(t, fmt.Sprint(next.Call("/vpn/buy", OneMonth, "Idempotency-Key", "order-1").OK(t)), e.sold)
			Equal(t, "ledger", next.CheckLedger(), map[string]int{"credit": 1, "buy": 1})
			Contains(t, Fetch(t, e.link).Links, e.Credential(e.sold))

			e.Remove("resellers/bot")
			e.Set("resellers/bot", Object{"providerId": "acme", "balanceKopecks": 100000})
			next.Call("/balance", nil).Refused(t, 401, "deleted")
		})
	}
}

func TestANodeDropsALimitedSubscriptionThatIsDeletedBeforeItsPoll(t *testing.T) {
	s := NewReseller(t, 129, Object{"trafficLimitBytes": 10})
	id, _ := s.Buy()
	node := s.NodeToken("acme")
	cursor := Number(s.Poll(node, 0), "cursor")
	s.Report(node, "r", Object{"id": id, "download": 10}).OK(t)
	Equal(t, "status", s.Status(), string(subscription.Limited))
	s.Call("/vpn/delete", Object{"uuid": id}).OK(t)
	Equal(t, "changes", Items(s.Poll(node, cursor), "users"), []any{Object{"id": id}})
}
