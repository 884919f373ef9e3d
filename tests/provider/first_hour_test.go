package provider_test

import (
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/provider/token"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// TestTheFirstHour follows the panel's main buttons from an empty provider to a real tunnel, and then stops Xray.
func TestTheFirstHour(t *testing.T) {
	Slow(t, "it drives a browser and Xray")
	for _, c := range []struct{ language, width, works, fails, trouble string }{
		{"en", "desktop", "should connect", "cannot connect", "start Xray"},
		{"ru", "phone", "должна работать", "не работает", "нет связи с Xray: по адресу"},
	} {
		t.Run(c.language, func(t *testing.T) {
			var records sync.Map
			w := ParallelWorld(t, func(o *Setup) { o.Settings.DNSServer = startDNS(t, &records) })
			w.Provider("acme", Object{"name": "Fox VPN", "theme": Object{"accent": "#FF8800"}})
			b := NewBrowser(t, w.URL)
			b.Resize(Widths[c.width])
			shots := 0
			look := func() string {
				shots++
				audit(b, "hour-"+c.language+"-"+string(rune('a'+shots-1)))
				return b.Text()
			}
			nextStep := func(done string) {
				b.Open(w.URL + "/panel/")
				look()
				Equal(t, "steps that are done", b.Eval(`document.querySelectorAll("#steps .done").length`), done)
				b.Click("#steps .primary")
			}
			link, err := token.PanelLink(w.Ctx, w.DB, w.URL, "acme")
			Must(t, err)
			b.Open(link + "&lang=" + c.language)
			Equal(t, "green notices", b.Eval(`document.querySelectorAll(".notice.good").length`), "0")

			nextStep("0")
			fill(b, "domain", OldDomain)
			b.Click("main .primary")
			records.Store("_signpost."+OldDomain+".", regexp.MustCompile(`signpost-verify=\w+`).FindString(look()))
			b.Click("main .primary")
			w.Settle()

			nextStep("1")
			look()
			fill(b, "name", "Riga")
			b.Click("main .primary")
			v := Reseller{World: w}.SetUpNode(t, filepath.Join(t.TempDir(), "state.json"), regexp.MustCompile(`sp_node_\w+`).FindString(look()))
			v.StartXray()
			v.StartNode()
			Eventually(t, "a report", func() bool { return v.Reports.Load() > 1 })
			b.Click("main .primary")
			look()
			b.Click("main .primary")

			nextStep("2")
			look()
			fill(b, "name", "Me")
			b.Click("main .primary")
			customer := b.Eval("location.origin + location.pathname")
			v.Expect(v.Connect(b.Eval(`document.getElementById("link").textContent`)), "the first customer", true)
			Eventually(t, "the traffic", func() bool {
				b.Open(customer)
				return strings.Contains(b.Eval(`document.getElementById("last-traffic").textContent`), "Riga")
			})
			Contains(t, look(), c.works)

			nextStep("3")
			fill(b, "telegramBotToken", botToken)
			fill(b, "telegramChatId", "7")
			b.Click("main .primary")
			b.Click("main .primary")
			look()
			b.Open(w.URL + "/panel/")
			look()
			Equal(t, "steps, and green notices", b.Eval(`[document.querySelectorAll("#steps").length, document.querySelectorAll(".notice.good").length]`), "0,1")

			v.StopXray()
			Eventually(t, "the bad news", func() bool {
				b.Open(customer)
				return strings.Contains(b.Text(), c.fails)
			})
			Contains(t, look(), c.trouble, "systemctl restart signpost-xray")
			w.Watch()
			Contains(t, w.Telegram.Sent()[1].Text, "Fox VPN", c.trouble)
			b.Open(w.URL + "/panel/")
			Contains(t, look(), c.trouble)
		})
	}
}

func TestTimesAreInTheVisitorsZone(t *testing.T) {
	Slow(t, "it drives a browser")
	s := NewReseller(t, 129, nil)
	id, _ := s.Buy()
	s.Write("subscriptions/"+id, Object{"expireAt": time.Date(2020, 3, 1, 22, 30, 0, 0, time.UTC)})
	b := NewBrowser(t, s.URL)
	signIn(b, s.World)
	b.LiveIn("Asia/Vladivostok")
	b.Eval(`location.href = "/panel/customers/` + id + `"`)
	Eventually(t, "the page to be drawn again", func() bool { return strings.Contains(b.Location(), "zone=") })
	b.Open(s.URL + "/panel/customers/" + id)
	Contains(t, strings.ReplaceAll(b.Text(), "\u00a0", " "), "It expired on 2 Mar 2020, 08:30.", "Asia/Vladivostok")
	Lacks(t, b.Text(), "UTC")
	fill(b, "expireAt", "2040-01-01T09:00")
	b.Click("#save")
	Equal(t, "the end", s.Doc("subscriptions/" + id)["expireAt"], any(time.Date(2039, 12, 31, 23, 0, 0, 0, time.UTC)))
}
