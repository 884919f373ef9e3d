package harness

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic/unwritten"
)

type Profile struct {
	Reply
	Links string
}

// Fetch gets a subscription URL as a stock app does.
func Fetch(t Tester, link string, headers ...string) Profile {
	t.Helper()
	r := Send(t, http.MethodGet, link, nil, append([]string{"User-Agent", "Happ/3.1"}, headers...)...)
	r.OK(t)
	links, err := base64.StdEncoding.DecodeString(r.Body)
	Must(t, err)
	return Profile{r, string(links)}
}

func (w *World) Credential(id string) string { return Text(w.Doc("subscriptions/"+id), "credential") }

func (w *World) Token(kind token.Kind, owner string) string {
	text, err := token.Issue(w.Ctx, w.DB, token.Grant{Kind: kind, Owner: owner}, false)
	Must(w.T, err)
	return text
}

func (w *World) NodeToken(providerID string) string {
	text, err := health.IssueToken(w.Ctx, w.DB, providerID, "")
	Must(w.T, err)
	return text
}

func (w *World) Poll(token string, cursor int) Object {
	w.T.Helper()
	return Send(w.T, http.MethodGet, fmt.Sprint(w.URL, "/api/node/users?cursor=", cursor), nil, "Authorization", "Bearer "+token).OK(w.T)
}

func (w *World) Report(token, id string, usage ...Object) Reply {
	w.T.Helper()
	return Send(w.T, http.MethodPost, w.URL+"/api/node/traffic", Object{"id": id, "usage": usage}, "Authorization", "Bearer "+token)
}

// Limits is the default tariff with some limits.
func Limits(devices, bytes int64) entitlement.Tariff {
	return entitlement.Tariff{ID: "default", DeviceLimit: devices, TrafficLimitBytes: bytes}
}

func EndAt(s *subscription.Subscription, at time.Time) {
	s.SetEnd(time.Now(), entitlement.End{Kind: entitlement.Fixed, At: at})
}

// AddMonth changes only the end.
func AddMonth(s *subscription.Subscription) {
	EndAt(s, slices.MaxFunc([]time.Time{s.ExpireAt(), time.Now()}, time.Time.Compare).AddDate(0, 1, 0))
}

// Sell stores subscriptions of acme with no reseller.
func (w *World) Sell(n int, trafficLimit int64) (sold []*subscription.Subscription) {
	for len(sold) < n {
		page := make([]*subscription.Subscription, min(450, n-len(sold)))
		for i := range page {
			page[i] = subscription.New("acme", subscription.Owner{}, Limits(1, trafficLimit))
			AddMonth(page[i])
			page[i].PlaceOn(OldDomain)
		}
		batch := store.NewBatch(w.DB)
		Must(w.T, subscription.Save(w.Ctx, w.DB, batch, page...))
		Must(w.T, batch.Commit(w.Ctx))
		sold = append(sold, page...)
	}
	return sold
}

// Change applies a change to a subscription, as any operation does.
func (w *World) Change(id string, change func(*subscription.Subscription)) error {
	return store.Transact(w.Ctx, w.DB, func(batch *store.Batch) error {
		s, err := subscription.Load(w.Ctx, w.DB, id)
		if err != nil {
			return err
		}
		change(s)
		return subscription.Save(w.Ctx, w.DB, batch, s)
	})
}

// ReportWith is a report as `signpost node` sends it.
func (w *World) ReportWith(token, id string, vitals Object, usage ...Object) Reply {
	w.T.Helper()
	body := Object{"id": id, "usage": append([]Object{}, usage...), "vitals": With(Object{"version": "v2"}, vitals)}
	return Send(w.T, http.MethodPost, w.URL+"/api/node/traffic", body, "Authorization", "Bearer "+token)
}

func Downloads(sold []*subscription.Subscription, bytes int) (usage []Object) {
	for _, s := range sold {
		usage = append(usage, Object{"id": s.UUID, "download": bytes})
	}
	return usage
}

// AgeHeldTraffic makes held traffic look as if time had passed.
func (w *World) AgeHeldTraffic(by time.Duration) {
	for id, part := range w.All("heldTraffic") {
		earlier := Object{}
		for _, field := range []string{"writtenAt", "dueAt"} {
			if at, ok := part[field].(time.Time); ok {
				earlier[field] = at.Add(-by)
			}
		}
		w.Write("heldTraffic/"+id, earlier)
	}
}

// Shown returns the downloads that users see, by subscription.
func (w *World) Shown() map[string]int {
	shown := map[string]int{}
	for id, doc := range w.All("subscriptions") {
		shown[id] = Number(doc, "download")
	}
	return shown
}

// ChangeAll saves a change to subscriptions, as any that reaches the nodes.
func (w *World) ChangeAll(sold []*subscription.Subscription, change func(*subscription.Subscription)) {
	for page := range slices.Chunk(sold, 20) {
		Must(w.T, store.Transact(w.Ctx, w.DB, func(batch *store.Batch) error {
			var changed []*subscription.Subscription
			for _, listed := range page {
				s, err := subscription.LoadAny(w.Ctx, w.DB, listed.UUID)
				if err != nil {
					return err
				}
				change(s)
				changed = append(changed, s)
			}
			return subscription.Save(w.Ctx, w.DB, batch, changed...)
		}))
	}
}

// Credentials returns those of some subscriptions, by uuid.
func Credentials(sold ...*subscription.Subscription) map[string]string {
	all := map[string]string{}
	for _, s := range sold {
		all[s.UUID] = s.Credential
	}
	return all
}

// DomainOf returns the domain that a link is on, also where the stack plays that domain.
func DomainOf(link string) string {
	site, _, _ := strings.Cut(link, "/sub/")
	return path.Base(site)
}

// On returns a link on another domain.
func (w *World) On(name, link string) string { return w.DomainURL(name) + "/sub/" + path.Base(link) }

// Block has the stack cut every connection to a domain.
func (w *World) Block(name string) {
	Send(w.T, http.MethodPut, w.URL+"/dev/blocked/"+name, nil).OK(w.T)
}

func (w *World) Unblock(name string) {
	Send(w.T, http.MethodDelete, w.URL+"/dev/blocked/"+name, nil).OK(w.T)
}

// PassReset makes a subscription's next reset due, as time would: in its document and in its held traffic.
func (w *World) PassReset(id string) {
	w.T.Helper()
	now := time.Now().Truncate(time.Millisecond)
	w.Write("subscriptions/"+id, Object{"trafficResetAt": now})
	Must(w.T, store.Transact(w.Ctx, w.DB, func(batch *store.Batch) error {
		held, err := unwritten.Load(w.Ctx, w.DB, Text(w.Doc("subscriptions/"+id), "providerId"))
		if err != nil {
			return err
		}
		if entry, found := held.Entries[id]; found {
			entry.ResetAt = now
			held.Entries[id] = entry
			held.Save(batch)
		}
		return nil
	}))
}
