//go:build bench

package bench_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/internal/local/child"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// asDeployed is the environment of one function, with Go's settings from deploy and without the meter.
func asDeployed(w *World, name string) []string {
	return w.Env(append(Function(name).Size.RuntimeEnv(), "FUNCTION_TARGET="+name, "FIRESTORE_EMULATOR_HOST="+Firestore().Host)...)
}

// A strain is the heaviest use of one kind that a function allows.
type strain struct {
	function, name string
	// among is how many of the giants take turns to call.
	among int
	// send makes one request to a function at base, and returns the status.
	send func(g *giant, base string, i int) int
	want int
}

const (
	manyGiants = 100
	withLists  = 2
)

func providerStrain(function, method, path string, among int, body any) strain {
	return strain{function, method + " " + path, among, func(g *giant, base string, _ int) int {
		return g.At(base).API(method, strings.Replace(path, "UUID", g.large.UUID, 1), body).Status
	}, http.StatusOK}
}

func resellerStrain(function, route string, among int) strain {
	return strain{function, route, among, func(g *giant, base string, _ int) int {
		return g.bot.At(base).Call(route, With(OneMonth, Object{"uuid": g.large.UUID})).Status
	}, http.StatusOK}
}

func panelStrain(path string, among int) strain {
	return strain{"Panel", path, among, func(g *giant, base string, _ int) int {
		return g.At(base).Page(strings.Replace(path, "UUID", g.large.UUID, 1)).Status
	}, http.StatusOK}
}

func reportStrain(name string, want int, usage func(g *giant) any) strain {
	return strain{"NodeTraffic", name, withLists, func(g *giant, base string, i int) int {
		body := Object{"id": fmt.Sprint(name, i), "usage": usage(g), "vitals": Object{"version": "v2"}}
		return Send(g.T, http.MethodPost, base+"/api/node/traffic", body, "Authorization", "Bearer "+g.node).Status
	}, want}
}

func eventStrain(b *testing.B, function string, among int, path func(g *giant, i int) string) strain {
	return strain{function, "events", among, func(g *giant, base string, i int) int {
		if Post(g.Ctx, base, event(b, g.World, path(g, i))) {
			return http.StatusOK
		}
		return http.StatusInternalServerError
	}, http.StatusOK}
}

// runStrain waits as long as Cloud Scheduler would, which is longer than Send does.
func runStrain(b *testing.B, function string) strain {
	return strain{function, "a run", 1, func(g *giant, base string, _ int) int {
		request, err := http.NewRequestWithContext(g.Ctx, http.MethodPost, base, nil)
		Must(b, err)
		response, err := (&http.Client{Timeout: Function(function).Size.Timeout}).Do(request)
		if err != nil {
			return 0
		}
		_ = response.Body.Close()
		return response.StatusCode
	}, http.StatusOK}
}

func strains(b *testing.B) []strain {
	get := func(url string, headers ...string) int { return Send(b, http.MethodGet, url, nil, headers...).Status }
	link := func(format string) strain {
		return strain{"SubscriptionLink", format, manyGiants, func(g *giant, base string, _ int) int {
			return get(base+"/sub/"+g.large.Link+"/"+format, "X-Hwid", g.large.Devices[0].HWID)
		}, http.StatusOK}
	}
	return []strain{
		{"SubscriptionConfig", "configs", manyGiants, func(g *giant, base string, _ int) int { return get(ConfigURL(base, g.domain, "")) }, http.StatusOK},
		{"DeviceRegister", "registrations", manyGiants, func(g *giant, base string, i int) int {
			user := fmt.Sprint("new", i)
			return g.App(base, user, "register", With(Registration(user, g.domain), longestToken(i))).Status
		}, http.StatusOK},
		link("links"), link("xray"), link("singbox"), link("mihomo"),
		{"NodeUsers", "first pages", withLists, func(g *giant, base string, _ int) int {
			return get(base+"/api/node/users?cursor=0", "Authorization", "Bearer "+g.node)
		}, http.StatusOK},
		reportStrain("4,900 entries", http.StatusOK, func(g *giant) any { return Downloads(g.usual, 1000) }),
		reportStrain("1 MiB of empty entries", http.StatusBadRequest, func(*giant) any { return make([]struct{}, 349_000) }),
		resellerStrain("VpnInfo", "/vpn/info", withLists), resellerStrain("VpnList", "/vpn/list", withLists),
		resellerStrain("VpnRenew", "/vpn/renew", manyGiants), resellerStrain("HwidDevices", "/vpn/hwid/devices", manyGiants),
		providerStrain("ProviderProfile", http.MethodPatch, "", manyGiants, Object{"settings": Object{"hideCheck": true}}),
		providerStrain("ProviderDomains", http.MethodGet, "/domains", manyGiants, nil),
		providerStrain("ProviderRedirects", http.MethodGet, "/redirects", manyGiants, nil),
		{"ProviderMigrations", "previews", withLists, func(g *giant, base string, _ int) int {
			return g.At(base).API(http.MethodPost, "/migrations/preview", Object{"from": g.domain, "to": "spare-" + g.domain}).Status
		}, http.StatusOK},
		providerStrain("ProviderNotifications", http.MethodPost, "/notifications/preview", withLists, Object{"title": "a", "body": "b"}),
		providerStrain("ProviderStats", http.MethodGet, "/stats", withLists, nil),
		providerStrain("ProviderSubscriptions", http.MethodGet, "/subscriptions", withLists, nil),
		providerStrain("ProviderSubscriptions", http.MethodGet, "/subscriptions/UUID", manyGiants, nil),
		providerStrain("ProviderSubscriptions", http.MethodGet, "/subscriptions/export", withLists, nil),
		providerStrain("ProviderResellers", http.MethodGet, "/resellers", withLists, nil),
		providerStrain("ProviderServers", http.MethodGet, "/nodes", withLists, nil),
		providerStrain("ProviderServers", http.MethodGet, "/servers", manyGiants, nil),
		providerStrain("ProviderAlerts", http.MethodGet, "/alerts", manyGiants, nil),
		providerStrain("ProviderAccess", http.MethodGet, "/access", manyGiants, nil),
		{"ProviderImport", "later backups", withLists, func(g *giant, base string, i int) int {
			return g.importPage(base, largestCustomers(0, importing.MaxCustomers, 0, entitlement.MaxDevices-i)).Status
		}, http.StatusOK},
		panelStrain("/panel/", manyGiants), panelStrain("/panel/domains", manyGiants),
		panelStrain("/panel/customers", withLists), panelStrain("/panel/customers/UUID", manyGiants),
		panelStrain("/panel/customers/export", withLists), panelStrain("/panel/servers", withLists), panelStrain("/panel/edit/servers", manyGiants),
		eventStrain(b, "ProviderWritten", manyGiants, func(g *giant, _ int) string { return "providers/" + g.id }),
		eventStrain(b, "DeviceWritten", withLists, func(g *giant, i int) string { return "devices/" + DeviceID(fmt.Sprintf("%s%05d", g.id, i), g.domain) }),
		runStrain(b, "Watch"), runStrain(b, "Sweep"),
	}
}

// BenchmarkMemory gives a new process of each function as many requests at once as the catalog allows.
// Those that the emulator keeps waiting past their deadline get 503, having held their memory until then.
func BenchmarkMemory(b *testing.B) {
	app, w := BuildAsDeployed(b), NewWorld(b)
	giants := newGiants(b, w, manyGiants)
	w.Muted.Store(true)
	for _, s := range strains(b) {
		b.Run(s.function+" "+strings.ReplaceAll(s.name, "/", " "), func(b *testing.B) {
			if s.function == "ProviderImport" {
				for _, g := range giants[:s.among] {
					g.importLargest(b)
				}
			}
			base, process := ServeOn(b, asDeployed(w, s.function), app)
			statuses := AtOnce(Function(s.function).Size.Concurrency, func(i int) int { return s.send(giants[i%s.among], base, i) })
			b.ReportMetric(float64(statuses[s.want]), "answered")
			if statuses[s.want] == 0 {
				b.Errorf("no request got %d: %v", s.want, statuses)
			}
			delete(statuses, s.want)
			delete(statuses, http.StatusServiceUnavailable)
			Equal(b, "other statuses", statuses, nil)
			checkPeak(b, s.function, process)
		})
	}
}

// BenchmarkMemoryOfAnExport asks for as many rows as an export may have, each with the longest texts.
func BenchmarkMemoryOfAnExport(b *testing.B) {
	app, w := BuildAsDeployed(b), NewWorld(b)
	w.Muted.Store(true)
	g := newGiant(b, w, "giant")
	g.sell(b, desk.MaxExport-1, 0, func(s *subscription.Subscription) {
		const fourBytes = "🦊"
		s.Name, s.Owner.ClientKey = strings.Repeat(fourBytes, 100), strings.Repeat(fourBytes, 256)
		s.LastFetch = &subscription.Fetch{Domain: g.domain, At: time.Now(), App: strings.Repeat(fourBytes, 100)}
	})
	base, process := ServeOn(b, asDeployed(w, "ProviderSubscriptions"), app)
	since := time.Now()
	reply := g.At(base).API(http.MethodGet, "/subscriptions/export", nil)
	b.ReportMetric(time.Since(since).Seconds(), "seconds")
	Equal(b, "status and lines", []int{reply.Status, strings.Count(reply.Body, "\n")}, []int{http.StatusOK, desk.MaxExport + 1})
	checkPeak(b, "ProviderSubscriptions", process)
}

// BenchmarkMemoryOfDeliveries sends many notifications at once, each to a full page of devices with the longest tokens.
func BenchmarkMemoryOfDeliveries(b *testing.B) {
	app, remotes := BuildAsDeployed(b), map[string]*Remote{"NotificationWritten": {}, "DeliveryWritten": {}, "PushWritten": {}}
	w := NewWorld(b, InProcesses(remotes))
	for name, r := range remotes {
		r.Set(ServeOn(b, asDeployed(w, name), app))
	}
	w.Provider("acme", nil, OldDomain)
	w.Fleet("acme", OldDomain, 400, longestToken)
	const notifications = 40 // More than an instance works on at once.
	batch := store.NewBatch(w.DB)
	for i := range notifications {
		batch.Create(w.DB.Doc(fmt.Sprint("notifications/", i)), Message(Object{"status": "approved"}))
	}
	Must(b, batch.Commit(w.Ctx))
	w.Settle()
	delivered := 0
	for _, n := range w.All("notifications") {
		delivered += Number(n, "deliveredCount")
	}
	Equal(b, "delivered", delivered, 400*notifications)
	for name, r := range remotes {
		checkPeak(b, name, r.Process)
	}
}

func checkPeak(b *testing.B, function string, process *child.Process) {
	peak, limit := peakMB(b, process)*1e6/(1<<20), Function(function).Size.MemoryMiB
	b.ReportMetric(peak, function+"-MiB")
	if peak >= float64(limit) {
		b.Errorf("%s took %.0f MiB of its %d", function, peak, limit)
	}
}
