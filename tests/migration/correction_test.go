package migration_test

import (
	"net/http"
	"path"
	"testing"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/app/migration"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestCustomersFollowACorrectedTarget(t *testing.T) {
	t.Parallel()
	for name, between := range map[string]Object{"at once": nil, "by way of a slip": Moves(OldDomain, "thrid.example.com")} {
		t.Run(name, func(t *testing.T) {
			s, slow := threeDomainsAndACustomer(t)
			d := s.Desk("acme")
			movedID, moved := s.Buy()
			d.API("POST", "/domains/"+NewDomain+"/use-for-links", nil).OK(t)
			_, native := s.Buy()
			Fetch(t, native)
			d.API("POST", "/domains/"+OldDomain+"/use-for-links", nil).OK(t)
			s.Edit("providers/acme", Moves(OldDomain, NewDomain))
			Fetch(t, s.On(NewDomain, moved))
			handedID, handed := s.Buy()
			Equal(t, "a link meanwhile", DomainOf(handed), NewDomain)

			if between != nil {
				s.Edit("providers/acme", between)
			}
			Equal(t, "the preview", Number(d.API("POST", "/migrations/preview", Object{"from": OldDomain, "to": ThirdDomain}).OK(t), "subscriptions"), 3)
			s.Edit("providers/acme", Moves(OldDomain, ThirdDomain))
			Equal(t, "counts", d.Moving(), Moving{Waiting: 3, ToTell: 3})
			toTell := d.ToTell()
			Equal(t, "links to tell", []string{toTell[movedID], toTell[handedID]}, []string{s.On(ThirdDomain, moved), s.On(ThirdDomain, handed)})
			Equal(t, "told on the first target", map[string]string{
				"moved": newDomainFor(s.World, moved, NewDomain), "handed": newDomainFor(s.World, handed, NewDomain), "native": newDomainFor(s.World, native, NewDomain),
			}, map[string]string{"moved": ThirdDomain, "handed": ThirdDomain, "native": ""})
			Equal(t, "its redirect", Says(t, Send(t, http.MethodGet, RedirectURL(s.Instance(), NewDomain), nil).Body, NewDomain), ThirdDomain)

			instance := s.Instance()
			for _, link := range []string{slow, moved, handed} {
				Fetch(t, instance+"/sub/"+path.Base(link), "Host", ThirdDomain)
			}
			Equal(t, "counts at the end", d.Moving(), Moving{Moved: 3})
		})
	}
}

func TestALinkStaysWhereItsCustomerIs(t *testing.T) {
	t.Parallel()
	for name, back := range map[string]Object{
		"a withdrawal":       Moves(),
		"a lower percentage": {"migrations": Object{"from": OldDomain, "to": NewDomain, "percent": 1}},
	} {
		t.Run(name, func(t *testing.T) {
			s := NewReseller(t, 9000, nil)
			d := s.Desk("acme")
			buyOutsideTheShare := func() (id, link string) {
				for id == "" || migration.Draw(OldDomain, id) == 0 {
					id, link = s.Buy()
				}
				return id, link
			}
			stayed, _ := buyOutsideTheShare()
			moved, link := buyOutsideTheShare()
			s.Edit("providers/acme", Moves(OldDomain, NewDomain))
			Fetch(t, s.On(NewDomain, link))
			handed, _ := buyOutsideTheShare()
			s.Edit("providers/acme", back)

			for id, want := range map[string]string{stayed: OldDomain, moved: NewDomain, handed: NewDomain} {
				links := map[string]string{
					"the API":   Text(d.API("GET", "/subscriptions/"+id, nil).OK(t), "subscriptionUrl"),
					"a list":    Text(d.API("GET", "/subscriptions?q="+id, nil).OK(t), "items.0.subscriptionUrl"),
					"a renewal": Text(s.Renew(id), "subscriptionUrl"),
				}
				for _, item := range Items(s.Call("/vpn/info", nil).OK(t), "items") {
					if Text(item, "uuid") == id {
						links["/vpn/info"] = Text(item, "subscriptionUrl")
					}
				}
				Contains(t, d.Page("/panel/customers/"+id).Body, s.On(want, links["the API"]))
				links["a new link"] = Text(d.API("POST", "/subscriptions/"+id+"/rotate", nil).OK(t), "subscriptionUrl")
				for way, link := range links {
					Equal(t, way, DomainOf(link), want)
				}
			}
		})
	}
}

func TestDevicesFollowACorrectedTarget(t *testing.T) {
	const fourthDomain = "fourth.example.com"
	w := ThreeDomains(t, "http", "sdk", "slow", "earlier")
	w.Register("native", NewDomain)
	w.Register("neighbour", fourthDomain)
	w.Edit("providers/acme", With(Moves(OldDomain, NewDomain, fourthDomain, NewDomain), Object{"domains": []string{OldDomain, NewDomain, ThirdDomain, fourthDomain}}))
	ack(w, "http", NewDomain)
	sdkWrite(w, "sdk", flagCleared)
	ack(w, "earlier", NewDomain)
	w.Edit("devices/"+DeviceID("earlier", OldDomain), Object{"cameFromHash": firestore.Delete}) // As format 3 stored a move.
	w.App(w.URL, "neighbour", "ack", Object{"deviceId": DeviceID("neighbour", fourthDomain), "subscriptionNewDomain": NewDomain}).OK(t)
	w.Register("newcomer", NewDomain)
	all := func(to string) map[string]string {
		return map[string]string{"http": to, "sdk": to, "slow": to, "earlier": to, "newcomer": to}
	}

	w.Edit("providers/acme", Moves(OldDomain, ThirdDomain, fourthDomain, NewDomain))
	w.Register("later", NewDomain)
	w.Sweep()
	Equal(t, "flags", w.Flags(), all(ThirdDomain))
	Contains(t, w.Progress(), "done: 6 flagged", "1 moved") // The neighbour has moved.
	w.Edit("providers/acme", With(Moves(OldDomain, ThirdDomain), Object{"domains": []string{OldDomain, ThirdDomain, fourthDomain}}))
	Contains(t, w.Problems("acme")["domains"], "the corrected migration is moving")
	w.Edit("providers/acme", With(Moves(OldDomain, ThirdDomain, fourthDomain, NewDomain), Object{"domains": []string{OldDomain, NewDomain, ThirdDomain, fourthDomain}}))

	ack(w, "http", ThirdDomain)
	w.Edit("providers/acme", Moves(OldDomain, fourthDomain))
	Equal(t, "flags after a second correction", w.Flags(), all(fourthDomain))
	w.Edit("providers/acme", Moves())
	Equal(t, "flags after a withdrawal", w.Flags(), nil)
}
