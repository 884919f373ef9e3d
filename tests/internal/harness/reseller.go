package harness

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

const ShareLink = "vless://{uuid}@vpn.example.com:443?encryption=none#Main"

// Reseller is a reseller's bot.
type Reseller struct {
	*World
	ID, Token, Base string
}

// AddReseller adds a reseller to the provider acme.
func (w *World) AddReseller(id string, rubles int) Reseller {
	token, err := reseller.Create(w.Ctx, w.DB, id, "acme")
	Must(w.T, err)
	_, err = (&reseller.API{DB: w.DB}).Adjust(w.Ctx, id, reseller.Kopecks(100*rubles), "", "")
	Must(w.T, err)
	return Reseller{w, id, token, w.URL}
}

func NewReseller(t *testing.T, rubles int, vpn Object) Reseller {
	return ParallelWorld(t).NewReseller(rubles, vpn)
}

// NewReseller makes the provider acme, and a reseller of its.
func (w *World) NewReseller(rubles int, vpn Object) Reseller {
	w.Provider("acme", Object{"vpn": With(Object{"servers": ShareLink}, vpn)}, OldDomain, NewDomain)
	return w.AddReseller("bot", rubles)
}

func (s Reseller) At(base string) Reseller {
	s.Base = base
	return s
}

var getRoutes = []string{"/balance", "/statement", "/vpn/tariffs", "/vpn/quote", "/vpn/info", "/vpn/list", "/vpn/hwid/devices", "/vpn/hwid/quote"}

// Call sends fields for the client (42, "ann"), unless they name another.
func (s Reseller) Call(route string, fields Object, headers ...string) Reply {
	s.T.Helper()
	fields = With(Object{"telegram_id": 42, "client_key": "ann"}, fields)
	headers = append([]string{"Authorization", "Bearer " + s.Token}, headers...)
	if !slices.Contains(getRoutes, route) {
		return Send(s.T, http.MethodPost, s.Base+"/api/v1"+route, fields, headers...)
	}
	query := url.Values{}
	for key, value := range fields {
		query.Set(key, fmt.Sprint(value))
	}
	return Send(s.T, http.MethodGet, s.Base+"/api/v1"+route+"?"+query.Encode(), nil, headers...)
}

var OneMonth = Object{"period_months": 1}

// Buy returns the new subscription's uuid and URL.
func (s Reseller) Buy() (id, link string) {
	s.T.Helper()
	data := s.Call("/vpn/buy", OneMonth).OK(s.T)
	return Text(data, "uuid"), Text(data, "subscriptionUrl")
}

func (s Reseller) Renew(id string) Object {
	s.T.Helper()
	return s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id})).OK(s.T)
}

func (s Reseller) Balance() int { return Number(s.Call("/balance", nil).OK(s.T), "balance_rub") }

func (s Reseller) Status() string { return Text(s.Call("/vpn/info", nil).OK(s.T), "items.0.status") }

// CheckLedger holds the balance against the ledger, and returns the entries by kind.
func (s Reseller) CheckLedger() map[string]int {
	s.T.Helper()
	entries, kinds, sum := s.All("resellers/"+s.ID+"/ledger"), map[string]int{}, 0
	for n := range len(entries) {
		entry := entries[fmt.Sprintf("%012d", n+1)]
		kinds[Text(entry, "kind")]++
		if sum += Number(entry, "amountKopecks"); sum < 0 || sum != Number(entry, "balanceKopecks") {
			s.T.Fatalf("entry %d is %v, and the sum is %d", n+1, entry, sum)
		}
	}
	Equal(s.T, "balance", Number(s.Doc("resellers/"+s.ID), "balanceKopecks"), sum)
	return kinds
}

// Bot is a shop's endpoint. It verifies each request with the Standard Webhooks library.
type Bot struct {
	Reseller
	URL      string
	verifier atomic.Pointer[standardwebhooks.Webhook]

	Mu    sync.Mutex
	Heard []Object
}

// Listen sets the shop's webhook. answer is given the number of each request, from 1.
func (s Reseller) Listen(answer func(n int, w http.ResponseWriter, r *http.Request)) *Bot {
	return s.ListenAt(answer, func(url string) Reply { return s.Call("/webhook", Object{"url": url}) })
}

// ListenAt is Listen for a webhook that set registers.
func (s Reseller) ListenAt(answer func(n int, w http.ResponseWriter, r *http.Request), set func(url string) Reply) *Bot {
	b := &Bot{Reseller: s}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		Eventually(s.T, "the secret", func() bool { return b.verifier.Load() != nil })
		if err := b.verifier.Load().Verify(body, r.Header); err != nil {
			s.T.Errorf("%v: %s", err, body)
		}
		b.Mu.Lock()
		b.Heard = append(b.Heard, With(Parse(s.T, string(body)), Object{"id": r.Header.Get("webhook-id")}))
		n := len(b.Heard)
		b.Mu.Unlock()
		if answer != nil {
			answer(n, w, r)
		}
	}))
	s.T.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	b.URL = server.URL
	verifier, err := standardwebhooks.NewWebhook(Text(set(b.URL).OK(s.T), "secret"))
	Must(s.T, err)
	b.verifier.Store(verifier)
	return b
}

// News returns what has been heard since the last call, in brief and sorted.
func (b *Bot) News() (lines []string) {
	b.Settle()
	b.Mu.Lock()
	defer b.Mu.Unlock()
	for _, e := range b.Heard {
		line := strings.Join([]string{Text(e, "type"), Text(e, "data.from"), Text(e, "data.to"), Text(e, "data.status")}, " ")
		if days := Number(e, "data.days_left"); days > 0 {
			line += fmt.Sprint(" ", days)
		}
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	b.Heard = nil
	return slices.Sorted(slices.Values(lines))
}

// SellDirectly stores a reseller's subscriptions without charging it.
func (s Reseller) SellDirectly(n int, expireAt time.Time) {
	batch, sold := store.NewBatch(s.DB), make([]*subscription.Subscription, n)
	for i := range sold {
		sold[i] = subscription.New("acme", subscription.Owner{ResellerID: s.ID, TelegramID: int64(i), ClientKey: "k"}, Limits(1, 0))
		EndAt(sold[i], expireAt)
		sold[i].PlaceOn(OldDomain)
	}
	Must(s.T, subscription.Save(s.Ctx, s.DB, batch, sold...))
	Must(s.T, batch.Commit(s.Ctx))
}
