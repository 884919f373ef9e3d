package provider_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

const botToken = "123456:AAH-secret_of_the_bot"

// pager is a provider's program that takes its alerts.
type pager struct {
	Desk
	down  atomic.Bool
	mu    sync.Mutex
	heard []Object
}

func listenForAlerts(t *testing.T, d Desk) *pager {
	p := &pager{Desk: d}
	var verifier atomic.Pointer[standardwebhooks.Webhook]
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if err := verifier.Load().Verify(body, r.Header); err != nil {
			t.Errorf("%v: %s", err, body)
		}
		if p.down.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		p.mu.Lock()
		defer p.mu.Unlock()
		p.heard = append(p.heard, Parse(t, string(body)))
	}))
	t.Cleanup(server.Close)
	hook, err := standardwebhooks.NewWebhook(Text(d.API("POST", "/alerts", Object{"url": server.URL}).OK(t), "secret"))
	Must(t, err)
	verifier.Store(hook)
	return p
}

// news runs Watch twice at once and then again, and returns what has been heard since the last call.
func (p *pager) news() (lines []string) {
	p.Settle()
	AtOnce(2, func(int) bool { p.Watch(); return true })
	p.Watch()
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, e := range p.heard {
		lines = append(lines, strings.TrimSpace(Text(e, "type")+" "+Text(e, "data.subject")))
	}
	p.heard = nil
	return lines
}

func TestEachChangeIsToldOnce(t *testing.T) {
	s := NewReseller(t, 300, nil)
	d := s.Desk("acme")
	node := Text(d.API("POST", "/nodes", Object{"name": "riga"}).OK(t), "token")
	reports := 0
	report := func(trouble string) {
		reports++
		s.ReportWith(node, fmt.Sprint(reports), Object{"trouble": trouble}).OK(t)
	}
	report("")
	p := listenForAlerts(t, d)
	for _, step := range []struct {
		name string
		act  func()
		want []string
	}{
		{"all is well", func() {}, nil},
		{"Xray stops", func() { report("cannot reach Xray: no") }, []string{"node.down riga"}},
		{"the node falls silent too", func() { s.Write("nodes/"+domain.Hash(node), Object{"heardAt": time.Now().Add(-48 * time.Hour)}) }, nil},
		{"a rename", func() { s.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t) }, nil},
		{"it is mended", func() { report("") }, []string{"node.up riga"}},
		{"a spare domain dies", func() { s.Block(NewDomain) }, []string{"domain.down " + NewDomain}},
		{"it is back", func() { s.Unblock(NewDomain) }, []string{"domain.up " + NewDomain}},
		{"a slip", func() { s.Edit("providers/acme2", Object{"theme.accent": "reddish"}) }, []string{"problem.new theme.accent"}},
		{"Premium nears its end", func() { s.Edit("providers/acme2", Object{"premiumUntil": time.Now().Add(72 * time.Hour)}) }, []string{"premium.ending"}},
		{"seats fill", func() {
			s.Edit("providers/acme2", Object{"maxDevices": 1})
			s.Set("devices/ann", Registration("ann", OldDomain))
		}, []string{"seats.nearly_full"}},
		{"Premium ends", func() { s.Edit("providers/acme2", Object{"premiumUntil": time.Now().Add(-time.Hour)}) }, []string{"premium.ended"}},
		{"a sale", func() { s.Buy() }, nil},
		{"a sale that leaves too little for another", func() { s.Buy() }, []string{"reseller.balance_low bot"}},
		{"a node goes down while the pager is away", func() { p.down.Store(true); report("cannot reach Xray: no") }, nil},
		{"it is retired, and the pager is back", func() {
			Contains(t, d.Page("/panel/").Body, "The last alert did not reach you")
			d.API("DELETE", "/nodes/riga", nil).OK(t)
			p.down.Store(false)
		}, []string{"node.down riga"}},
	} {
		step.act()
		Equal(t, step.name, p.news(), step.want)
	}
	s.CLI("provider", "delete", "acme2", "--yes").OK(t)
	Equal(t, "what is left", len(s.All("alerts")), 0)
}

func TestAlertsInTelegram(t *testing.T) {
	s := NewReseller(t, 0, nil)
	d := s.Desk("acme")
	var replies string
	set := func(request Object) Reply {
		r := d.API("POST", "/alerts", request)
		replies += r.Body
		return r
	}
	test := func() string {
		r := d.API("POST", "/alerts/test", nil)
		replies += r.Body + d.Page("/panel/alerts").Body
		return Text(r.OK(t), "deliveries.telegram.error")
	}
	d.API("POST", "/alerts/test", nil).Refused(t, 409, "go nowhere")
	set(Object{"telegramBotToken": botToken}).Refused(t, 400, "telegramChatId", "both")
	set(Object{"telegramBotToken": "secret_of_the_bot", "telegramChatId": 7}).Refused(t, 400, "telegramBotToken")
	set(Object{"telegramBotToken": "7", "telegramChatId": botToken}).Refused(t, 400, "not a chat's id")
	set(Object{"url": "http://10.0.0.1/"}).Refused(t, 400, "url")
	replies += d.Form("/panel/alerts", "action", "telegram", "telegramBotToken", botToken, "telegramChatId", "me").Body

	set(Object{"telegramBotToken": botToken + "revoked", "telegramChatId": 7}).OK(t)
	Contains(t, test(), "does not know the bot's token")
	set(Object{"telegramBotToken": "Use this token:\n" + botToken + "\nKeep it safe", "telegramChatId": " 403 "}).OK(t)
	Contains(t, test(), "press Start")
	set(Object{"telegramChatId": -1, "language": "ru"}).OK(t)
	Equal(t, "a group that has become a supergroup", []string{test(), s.Telegram.Sent()[0].Chat}, []string{"", "-1001"})

	const nodes = 40
	for i := range nodes {
		token := Text(d.API("POST", "/nodes", Object{"name": fmt.Sprint("<b>", i, "_")}).OK(t), "token")
		s.ReportWith(token, fmt.Sprint(i), Object{"troubles": []Object{{"job": "reach-xray", "code": "xray-no-answer", "subject": "127.0.0.1:1"}}}).OK(t)
	}
	s.Telegram.Flood(time.Hour)
	s.Watch()
	s.Telegram.Flood(0)
	s.Watch()
	Equal(t, "messages while Telegram has asked to wait", len(s.Telegram.Sent()), 1)
	for id := range s.All("alerts") {
		s.Edit("alerts/"+id, Object{"telegram.notBefore": time.Now()})
	}
	s.Telegram.Flood(time.Second)
	s.Watch()
	s.Watch()
	var all string
	for _, m := range s.Telegram.Sent()[1:] {
		all += m.Text
	}
	Equal(t, "alerts, and whether they share messages", []any{strings.Count(all, "запустите Xray"), len(s.Telegram.Sent()) < 6}, []any{nodes, true})
	Contains(t, all, "узел <b>7_ сообщает: нет связи с Xray", s.URL+"/panel/servers")
	Lacks(t, replies+d.API("GET", "/alerts", nil).Body+Logs.String(), "secret_of_the_bot")

	Equal(t, "once it is turned off", set(Object{"telegramChatId": nil, "url": ""}).OK(t)["telegramChatId"], nil)
	Equal(t, "what is left", len(s.All("alerts")), 0)
}
