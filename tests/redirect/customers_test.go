package redirect_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/local/child"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestMirrorsOutlastPremium(t *testing.T) {
	for name, edit := range map[string]Object{"Premium ends": {"isPremium": false}, "the device is over the limit": {"maxDevices": 0}} {
		t.Run(name, func(t *testing.T) {
			w, net, dir := ParallelWorld(t), newInternet(t), t.TempDir()
			settings := Object{"mirrors": "https://" + FolderHost, "fallbackHosts": ThirdDomain, "hideCheck": true}
			w.Provider("acme", With(Object{"settings": settings}, edit), OldDomain, NewDomain, ThirdDomain)
			net.open.Store(APIHost, strings.TrimPrefix(w.URL, "http://"))
			p := net.phone(w, OldDomain)
			config, err := p.Config(w.Ctx, p.url)
			Must(t, err)
			Equal(t, "the config", []any{config.IsPremium, config.Settings["bannerEnabled"], config.FallbackHosts()}, []any{false, false, []string{ThirdDomain}})

			net.open.Clear()
			net.open.Store(FolderHost, net.serve(true, http.FileServer(http.Dir(dir)).ServeHTTP))
			net.open.Store(ThirdDomain, net.serve(true, func(http.ResponseWriter, *http.Request) {}))
			// The second move shows that the mirrors have gone along with the first.
			for _, move := range [][2]string{{OldDomain, NewDomain}, {NewDomain, OldDomain}} {
				w.Edit("providers/acme", Moves(move[0], move[1]))
				w.CLI("redirect", "--provider", "acme", "--out", dir).OK(t)
				p.restart(t)
				Equal(t, "after the block", p.sync(), move[1])
			}
			fetched, err := p.Subscription(w.Ctx, p.url)
			Must(t, err)
			Equal(t, "the host that answers", fetched.Host, ThirdDomain)
			_, err = p.Config(w.Ctx, p.url)
			Equal(t, "what is kept does not pass for a config", err != nil, true)
		})
	}
}

// The apps of the drill.
const (
	goClient = iota
	follower
	deafApp
)

// customer is one subscription, in one app.
type customer struct {
	app               int
	uuid, url, soldBy string
	telegramID        int
	phone             *phone
	http              *http.Client
	// lastOn is the truth: the domain on which its app last got a profile.
	lastOn string
}

// refresh is what the app does now and then. The follower reads new-domain, and only beside providerid, as Happ does.
func (c *customer) refresh() {
	if c.app == goClient {
		c.phone.url = c.url
		c.phone.sync()
		c.url = c.phone.url
		if s, err := c.phone.Subscription(context.Background(), c.url); err == nil {
			c.lastOn = s.Host
		}
		return
	}
	request, _ := http.NewRequestWithContext(context.Background(), http.MethodGet, c.url, nil)
	response, err := c.http.Do(request)
	if err != nil {
		return
	}
	_ = response.Body.Close()
	if response.StatusCode == http.StatusOK {
		c.lastOn = request.URL.Host
	}
	if to := response.Header.Get("new-domain"); c.app == follower && to != "" && response.Header.Get("providerid") != "" {
		c.url = strings.Replace(c.url, request.URL.Host, to, 1)
	}
}

type customersDrill struct {
	Desk
	net       *internet
	shop      *child.Process
	customers []*customer
}

func newCustomersDrill(t testing.TB, w *World, n int) *customersDrill {
	w.Provider("acme", Object{
		"vpn": Object{"servers": ShareLink, "happProviderId": "aB3dE5gH", "prices": Object{"1": 1}}, "settings": Object{"mirrors": "https://" + FolderHost},
	}, OldDomain, NewDomain)
	d := &customersDrill{Desk: w.Desk("acme"), net: newInternet(t), customers: make([]*customer, n)}
	d.Base = w.Instance(func(settings *serve.Settings) { settings.SubscriptionURL = "" })
	upstream, err := url.Parse(d.Base)
	Must(t, err)
	hosting := d.net.serve(true, httputil.NewSingleHostReverseProxy(upstream).ServeHTTP)
	d.net.open.Store(OldDomain, hosting)
	d.net.open.Store(NewDomain, hosting)
	d.net.open.Store(APIHost, strings.TrimPrefix(w.URL, "http://"))

	sellers := []Reseller{w.AddReseller("shop", n).At(d.Base), w.AddReseller("deaf", n).At(d.Base)}
	program := filepath.Join(t.TempDir(), "shop")
	Execute(t, ".", nil, "go", "build", "-o", program, "./examples/shop").OK(t)
	d.shop = Start(t, append(os.Environ(), "SIGNPOST_RESELLER_TOKEN="+sellers[0].Token), program, "-api", d.Base, "-listen", "127.0.0.1:0")
	Must(t, d.shop.Await(w.Ctx, func() bool { return strings.Contains(d.shop.Output(), "Listening") }))
	for i := range n {
		c := &customer{app: i % 3, telegramID: i + 1}
		var sold Object
		if seller := i / 3 % 3; seller < len(sellers) {
			c.soldBy, sold = sellers[seller].ID, sellers[seller].Call("/vpn/buy", With(OneMonth, Object{"telegram_id": c.telegramID})).OK(t)
		} else {
			sold = d.API("POST", "/subscriptions", Object{"months": 1}).OK(t)
		}
		c.uuid, c.url, d.customers[i] = Text(sold, "uuid"), Text(sold, "subscriptionUrl"), c
	}
	d.each(func(_ int, c *customer) {
		transport := d.net.transport()
		transport.TLSClientConfig = &tls.Config{RootCAs: d.net.roots}
		c.http = &http.Client{Transport: transport}
		if c.app == goClient {
			c.phone = d.net.phone(w, OldDomain)
		}
		c.refresh()
	})
	w.Settle()
	return d
}

func (d *customersDrill) each(do func(i int, c *customer)) {
	inTurns(len(d.customers), func(i int) bool {
		do(i, d.customers[i])
		return true
	})
}

// check holds the panel against the truth, and returns that.
func (d *customersDrill) check(stage string) (truth Moving) {
	d.Settle()
	unreached := map[string]string{}
	for _, c := range d.customers {
		switch {
		case c.lastOn == NewDomain:
			truth.Moved++
		case c.soldBy == "shop":
			truth.Waiting, truth.ResellerTold = truth.Waiting+1, truth.ResellerTold+1
		default:
			truth.Waiting, truth.ToTell = truth.Waiting+1, truth.ToTell+1
			unreached[c.uuid] = "https://" + NewDomain + "/sub/" + path.Base(c.url)
		}
	}
	Equal(d.T, stage, d.Moving(), truth)
	Equal(d.T, stage+": the list", d.ToTell(), unreached)
	return truth
}

// run returns the counts at each stage.
func (d *customersDrill) run(dir string) (stages []Moving) {
	n := len(d.customers)
	route := Object{"from": OldDomain, "to": NewDomain}
	Equal(d.T, "the preview", d.API("POST", "/migrations/preview", route).OK(d.T), Object{"devices": float64((n + 2) / 3), "subscriptions": float64(n)})
	d.API("POST", "/migrations", route).OK(d.T)
	d.Settle()
	d.CLI("redirect", "--provider", "acme", "--out", dir).OK(d.T)
	d.net.open.Store(FolderHost, d.net.serve(true, http.FileServer(http.Dir(dir)).ServeHTTP))
	stages = append(stages, d.check("at the start"))

	// A block spreads network by network, so half of the stock apps get through once more.
	Eventually(d.T, "the header", func() bool {
		return Fetch(d.T, d.Base+"/sub/"+path.Base(d.customers[0].url), "Host", OldDomain).Header.Get("new-domain") != ""
	})
	d.each(func(i int, c *customer) {
		if c.app != goClient && i%2 == 0 {
			c.refresh()
		}
	})
	d.net.open.Delete(OldDomain)
	d.net.open.Delete(APIHost)
	d.each(func(_ int, c *customer) { c.refresh() })
	stages = append(stages, d.check("after the block"))

	d.each(func(_ int, c *customer) {
		if c.soldBy != "shop" {
			return
		}
		message := regexp.MustCompile(fmt.Sprintf(`To %d: your new link is (\S+)\n`, c.telegramID))
		Eventually(d.T, "the shop's message", func() bool { return message.MatchString(d.shop.Output()) })
		c.url = message.FindStringSubmatch(d.shop.Output())[1]
		c.refresh()
	})
	stages = append(stages, d.check("after the shop's messages"))

	byHand := d.ToTell()
	d.each(func(i int, c *customer) {
		link, listed := byHand[c.uuid]
		reached := c.app == goClient || c.app == follower && i%2 == 0 || c.soldBy == "shop"
		Equal(d.T, fmt.Sprint("customer ", i, " is on the list"), listed, !reached)
		if listed {
			c.url = link
			c.refresh()
		}
	})
	stages = append(stages, d.check("after telling the rest by hand"))
	Equal(d.T, "at the end", stages[len(stages)-1], Moving{Moved: n})
	return stages
}

func TestADrillWithCustomers(t *testing.T) {
	Slow(t, "it builds the example shop")
	newCustomersDrill(t, ParallelWorld(t), 18).run(t.TempDir())
}

func BenchmarkCustomersDrill(b *testing.B) {
	b.Logf("%+v", newCustomersDrill(b, NewWorld(b), 1000).run(b.TempDir()))
}
