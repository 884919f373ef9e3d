package redirect_test

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// drill is a provider whose domain is blocked again and again, each time with Google too.
type drill struct {
	*World
	net            *internet
	zone           *zone
	dir            string
	folder, relay  string
	phones         []*phone
	domainsBlocked int
}

func drillDomain(i int) string { return fmt.Sprintf("d%d.example.com", i) }

func newDrill(t testing.TB, w *World, phones int) *drill {
	d := &drill{World: w, net: newInternet(t), zone: newZone(t), dir: t.TempDir(), phones: make([]*phone, phones)}
	var domains []string
	for i := range 10 {
		domains = append(domains, drillDomain(i))
	}
	settings := Object{"mirrors": "https://" + FolderHost + "/r dns:" + MirrorZone, "fallbackHosts": RelayHost}
	w.Provider("acme", Object{"maxDevices": phones, "settings": settings}, domains...)
	d.folder = d.net.serve(true, http.StripPrefix("/r", http.FileServer(http.Dir(d.dir))).ServeHTTP)
	d.relay = d.net.startRelay(w, w.CLI("relay", "config", "acme", "--domain", RelayHost).OK(t))
	d.net.open.Store(APIHost, strings.TrimPrefix(w.URL, "http://"))
	inTurns(phones, func(i int) bool {
		d.phones[i] = d.net.phone(w, drillDomain(0), func(o *client.Options) { o.DNSServers = []string{d.zone.address} })
		return true
	})
	w.Settle()
	return d
}

// publish does for one carrier what the manual tells a provider to do.
func (d *drill) publish(carrier, from, to string) {
	switch carrier {
	case "folder":
		d.CLI("redirect", "--provider", "acme", "--out", d.dir).OK(d.T)
		d.net.open.Store(FolderHost, d.folder)
	case "dns":
		record, err := dns.NewRR(regexp.MustCompile(`(?m)^\S+ 60 IN TXT .*`).FindString(d.CLI("redirect", from).Errors))
		Must(d.T, err)
		d.zone.record.Store(&record)
	case "relay":
		d.net.open.Store(RelayHost, d.relay)
		Eventually(d.T, "the route's cache", func() bool {
			return Says(d.T, Send(d.T, http.MethodGet, RedirectURL(d.URL, from), nil).Body, from) == to
		})
	}
}

// block cuts off all but one carrier, and returns the longest that a phone took to move.
func (d *drill) block(cut, carrier string) (slowest time.Duration) {
	from, to, n := drillDomain(d.domainsBlocked), drillDomain(d.domainsBlocked+1), len(d.phones)
	d.domainsBlocked++
	d.net.open.Clear()
	d.zone.record.Store(nil)
	d.net.cut.Store(cut)
	d.Edit("providers/acme", Moves(from, to))
	d.publish(carrier, from, to)

	type outcome struct {
		host string
		took time.Duration
	}
	outcomes := AtOnce(n, func(i int) outcome {
		time.Sleep(time.Duration(i) * 10 * time.Millisecond) // Real phones do not share two cores.
		started := time.Now()
		return outcome{d.phones[i].sync(), time.Since(started)}
	})
	hosts := map[string]int{}
	for o, count := range outcomes {
		slowest, hosts[o.host] = max(slowest, o.took), hosts[o.host]+count
	}
	Equal(d.T, cut+", with only the "+carrier, hosts, map[string]int{to: n})
	Equal(d.T, "devices that the server takes to be waiting", len(d.Flags()), n)

	d.net.open.Store(APIHost, strings.TrimPrefix(d.URL, "http://"))
	Equal(d.T, "once the API is back", inTurns(n, func(i int) string { return d.phones[i].sync() }), map[string]int{to: n})
	d.Settle()
	places := map[string]int{}
	for _, device := range d.All("devices") {
		places[fmt.Sprint(device["subscriptionDomainHash"], device["subscriptionNeedsSync"])]++
	}
	Equal(d.T, "devices", places, map[string]int{fmt.Sprint(domain.Hash(to), false): n})
	Contains(d.T, d.Progress(), fmt.Sprint(n, " flagged"), fmt.Sprint(n, " moved"))
	d.CheckSeats("acme", n, 0)
	return slowest
}

var (
	cuts     = []string{cutRefused, cutSilent, cutFrozen}
	carriers = []string{"folder", "dns", "relay"}
)

// BenchmarkDrill has every pair of a cut and a carrier. This has each of them once.
func TestADrill(t *testing.T) {
	Slow(t, "it runs Caddy")
	d := newDrill(t, ParallelWorld(t), 12)
	for i, cut := range cuts {
		d.block(cut, carriers[i])
	}
	p := d.phones[0]
	Equal(t, "the URL", p.url, "https://"+drillDomain(3)+"/sub/token"+strings.TrimPrefix(p.options.HWID, HWIDOf(""))+"?x=1#Name")
}

func BenchmarkDrill(b *testing.B) {
	d := newDrill(b, NewWorld(b), 1000)
	for _, cut := range cuts {
		for _, carrier := range carriers {
			b.ReportMetric(d.block(cut, carrier).Seconds(), cut+"-"+carrier+"-slowest-s")
		}
	}
}
