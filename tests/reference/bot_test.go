package reference_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// plainBot knows no Idempotency-Key, tariff or webhook. It gives up after five seconds.
type plainBot struct {
	t          *testing.T
	api, token string
}

type botClient struct {
	TelegramID int64  `json:"telegram_id"`
	ClientKey  string `json:"client_key"`
}

type botOrder struct {
	botClient
	UUID   string `json:"uuid,omitempty"`
	Months int    `json:"period_months,omitempty"`
	Delta  int    `json:"delta,omitempty"`
}

type botSale struct {
	Client botClient `json:"client"`
	UUID   string    `json:"uuid"`
	URL    string    `json:"subscriptionUrl"`
	End    time.Time `json:"expireAt"`
	EndDay string    `json:"expireAt_date"`
}

type botInfo struct {
	Count int `json:"count"`
	Items []struct {
		botSale
		Status string `json:"status"`
	} `json:"items"`
}

// try returns an error only if no reply came.
func (b plainBot) try(method, route string, order, data any) (http.Header, error) {
	b.t.Helper()
	var body io.Reader
	if order != nil {
		encoded, err := json.Marshal(order)
		Must(b.t, err)
		body = bytes.NewReader(encoded)
	}
	request, err := http.NewRequestWithContext(b.t.Context(), method, b.api+route, body)
	Must(b.t, err)
	request.Header.Set("Authorization", "Bearer "+b.token)
	request.Header.Set("Content-Type", "application/json")
	response, err := (&http.Client{Timeout: 5 * time.Second}).Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	reply := struct {
		OK   bool `json:"ok"`
		Data any  `json:"data"`
	}{Data: data}
	Must(b.t, json.NewDecoder(response.Body).Decode(&reply))
	if !reply.OK {
		b.t.Fatalf("%s was refused with %d", route, response.StatusCode)
	}
	return response.Header, nil
}

// call repeats a request that has timed out.
func (b plainBot) call(method, route string, order, data any) (header http.Header) {
	b.t.Helper()
	Eventually(b.t, "a reply to "+route, func() bool {
		var err error
		header, err = b.try(method, route, order, data)
		return err == nil
	})
	return header
}

func (b plainBot) info(c botClient) (info botInfo) {
	b.call(http.MethodGet, fmt.Sprintf("/vpn/info?telegram_id=%d&client_key=%s", c.TelegramID, c.ClientKey), nil, &info)
	return info
}

// slowFirestore passes connections on to the emulator. Once armed, it lets the next charge land, and holds back what Firestore answers.
type slowFirestore struct {
	address        string
	armed, holding atomic.Bool
}

func startSlowFirestore(t *testing.T) *slowFirestore {
	listener := Listen(t)
	f, emulator := &slowFirestore{address: listener.Addr().String()}, Firestore().Host
	t.Cleanup(func() {
		f.holding.Store(false)
		_ = listener.Close()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go f.serve(client, emulator)
		}
	}()
	return f
}

func (f *slowFirestore) serve(client net.Conn, emulator string) {
	defer func() { _ = client.Close() }()
	server, err := new(net.Dialer).DialContext(context.Background(), "tcp", emulator)
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(server, io.TeeReader(client, onWrite(func(sent []byte) {
			if bytes.Contains(sent, []byte("/ledger/")) && f.armed.Swap(false) {
				f.holding.Store(true)
			}
		})))
		_ = server.Close()
	}()
	_, _ = io.Copy(client, io.TeeReader(server, onWrite(func([]byte) {
		for f.holding.Load() {
			time.Sleep(10 * time.Millisecond)
		}
	})))
}

type onWrite func([]byte)

func (see onWrite) Write(data []byte) (int, error) {
	see(data)
	return len(data), nil
}

func TestABotSellsRepeatsAndSeesItsCustomerMove(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	project, slow := fmt.Sprint("demo-bot-", time.Now().UnixNano()), startSlowFirestore(t)
	dev := StartDev(t, PersonEnv(t, "FIRESTORE_EMULATOR_HOST="+slow.address, "GOOGLE_CLOUD_PROJECT="+project))
	defer dev.Stop(t)
	console, err := store.Open(t.Context(), project, Firestore().Host)
	Must(t, err)
	defer func() { _ = console.Close() }()
	balance := func() int {
		snap, err := console.Doc("resellers/demo").Get(t.Context())
		Must(t, err)
		return Number(snap.Data(), "balanceKopecks") / 100
	}
	bot := plainBot{t, dev.URL + "/api/v1", regexp.MustCompile(`sp_reseller_\w+`).FindString(dev.Output())}
	client, before := botClient{123456789, "client-001"}, balance()

	// A sale, and the device limit.
	var months, devices map[string]int
	bot.call(http.MethodGet, "/vpn/quote", nil, &months)
	bot.call(http.MethodGet, "/vpn/hwid/quote", nil, &devices)
	var sale botSale
	bot.call(http.MethodPost, "/vpn/buy", botOrder{botClient: client, Months: 1}, &sale)
	Equal(t, "the sale's client", sale.Client, client)
	Equal(t, "its last day", sale.EndDay, sale.End.Format("02.01.2006"))
	const server, noSlot = "@127.0.0.1:8443", "Device%20limit%20reached"
	Contains(t, Fetch(t, sale.URL, "X-Hwid", "phone").Links, server)
	Contains(t, Fetch(t, sale.URL, "X-Hwid", "laptop").Links, noSlot)
	Contains(t, Fetch(t, sale.URL).Links, noSlot)
	bot.call(http.MethodPost, "/vpn/hwid/increase", botOrder{botClient: client, UUID: sale.UUID, Delta: 1}, nil)
	Contains(t, Fetch(t, sale.URL, "X-Hwid", "laptop").Links, server)
	Equal(t, "what both cost", before-balance(), months["1"]+devices["1"])

	// Another customer's purchase is carried out, but its reply comes too late.
	other, before := botOrder{botClient: botClient{42, "client-002"}, Months: 3}, balance()
	slow.armed.Store(true)
	_, err = bot.try(http.MethodPost, "/vpn/buy", other, nil)
	Contains(t, fmt.Sprint(err), "Timeout")
	Eventually(t, "the charge", func() bool { return balance() < before })
	slow.holding.Store(false)
	var repeated botSale
	header := bot.call(http.MethodPost, "/vpn/buy", other, &repeated)
	Equal(t, "Idempotent-Replayed", header.Get("Idempotent-Replayed"), "true")
	Equal(t, "what the order and its repeat cost", before-balance(), months["3"])
	bought := bot.info(other.botClient)
	Equal(t, "subscriptions", bought.Count, 1)
	Equal(t, "the repeat's link", repeated.URL, bought.Items[0].URL)

	// The provider types a new domain over the old one in the console.
	const oldDomain, newDomain = "example.com", "new.example.com"
	_, err = console.Doc("providers/demo").Update(t.Context(), []firestore.Update{{Path: "domains", Value: []string{newDomain, "backup.example.com"}}})
	Must(t, err)
	Eventually(t, "the app to hear of the move", func() bool {
		profile := Fetch(t, sale.URL, "X-Hwid", "phone")
		Contains(t, profile.Links, server)
		return profile.Header.Get("new-domain") == newDomain
	})
	newURL := strings.Replace(sale.URL, "/"+oldDomain+"/", "/"+newDomain+"/", 1)
	Equal(t, "the link that the bot now gives", bot.info(client).Items[0].URL, newURL)
	Contains(t, Fetch(t, newURL, "X-Hwid", "phone").Links, server)
	var renewed botSale
	bot.call(http.MethodPost, "/vpn/renew", botOrder{botClient: client, UUID: sale.UUID, Months: 1}, &renewed)
	Equal(t, "a renewal's link", renewed.URL, newURL)
	Equal(t, "the renewal has added time", renewed.End.After(sale.End), true)
}
