package device_test

import (
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/envelope"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestEveryFieldReachesTheApp(t *testing.T) {
	w := ParallelWorld(t)
	doc := Parse(t, ReadFile(t, "tests/testdata/full-provider.json"))
	w.Set("providers/acme", doc)
	Equal(t, "problems", w.Problems("acme"), nil)

	r := Send(t, http.MethodGet, w.URL+"/api/subscription/config?h="+strings.ToUpper(domain.Hash("example.com")), nil)
	Equal(t, "config", Decrypt(t, r, AppSecret, "example.com"), Object{
		"success": true, "domain": "example.com", "isPremium": true, "deviceLimitExceeded": false,
		"logoUrl": doc["logoUrl"], "settings": doc["settings"], "theme": doc["theme"],
	})
	Equal(t, "Cache-Control", r.Header.Get("Cache-Control"), "no-store")
	Lacks(t, r.Body, "example.com")
	if again := Send(t, http.MethodGet, ConfigURL(w.URL, "example.com", ""), nil); again.JSON["iv"] == r.JSON["iv"] {
		t.Error("the IV was used twice")
	}

	other := w.Config("other.example.com", "")
	Equal(t, "overridden", []any{other["logoUrl"], Dig(other, "theme.accent"), Dig(other, "theme.accentGradient.angle"), Dig(other, "settings.liteMode")},
		[]any{"https://example.com/other.png", "#000000", 10.0, false})
	Equal(t, "inherited", []any{Dig(other, "theme.card"), Dig(other, "theme.accentGradient.stops")},
		[]any{Dig(doc, "theme.card"), Dig(doc, "theme.accentGradient.stops")})
}

func TestTheDocumentedDecryptorOpensARealReply(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"settings": Object{"serverDescription": "Быстрый 🚀"}}, "example.com")
	source := regexp.MustCompile("(?s)```js\n(// decrypt.mjs.*?)```").FindStringSubmatch(ReadFile(t, "docs/apps/config.md"))
	script := WriteFile(t, "decrypt.mjs", source[1])
	known := Execute(t, "", nil, "node", script, w.URL, AppSecret, "example.com").JSON(t)
	Equal(t, "description", Text(known, "settings.serverDescription"), "Быстрый 🚀")
	Equal(t, "unknown domain", Dig(Execute(t, "", nil, "node", script, w.URL, AppSecret, "nobody.example").JSON(t), "isPremium"), any(false))
}

func TestUnknownDomainsLookLikeCustomers(t *testing.T) {
	w := ParallelWorld(t)
	other, sizes := w.Instance(), map[int]int{}
	for i := range 40 {
		name := fmt.Sprintf("nobody%d.example", i)
		r := Send(t, http.MethodGet, ConfigURL(w.URL, name, ""), nil)
		plaintext, err := envelope.UnknownKey(AppSecret, domain.Hash(name)).Open([]byte(r.Body))
		Must(t, err)
		Equal(t, "plaintext", Parse(t, string(plaintext)), basicReply(""))
		Equal(t, "size at another instance", len(Send(t, http.MethodGet, ConfigURL(other, name, "x"), nil).Body), len(r.Body))
		sizes[len(plaintext)]++
	}
	Equal(t, "sizes", slices.Sorted(maps.Keys(sizes))[:3], []int{1024, 2048, 3072})

	w.Provider("acme", nil, "example.com")
	data, err := base64.StdEncoding.DecodeString(Text(Send(t, http.MethodGet, ConfigURL(other, "example.com", ""), nil).JSON, "data"))
	Must(t, err)
	Equal(t, "a customer's size", len(data), 1024)
}

func TestPremiumEnds(t *testing.T) {
	w := ParallelWorld(t)
	look := Object{"logoUrl": "https://example.com/l.png", "theme": Object{"enabled": true}}
	w.Provider("off", With(look, Object{"isPremium": false}), "off.example")
	w.Provider("lapsed", With(look, Object{"premiumUntil": time.Now().Add(-time.Second)}), "lapsed.example")
	w.Provider("paid", With(look, Object{"premiumUntil": "31.12.2099"}), "paid.example")
	for _, name := range []string{"off.example", "lapsed.example"} {
		Equal(t, name, w.Config(name, ""), basicReply(name))
	}
	Equal(t, "paid", Standing(w.Config("paid.example", "")), "premium")
}

func TestAWarmInstanceServesAnEdit(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	w := ParallelWorld(t)
	Equal(t, "before", Standing(ConfigAt(t, w.URL, "example.com", "")), "basic")
	w.Provider("acme", nil, "example.com")
	Eventually(t, "the provider", func() bool { return Standing(ConfigAt(t, w.URL, "example.com", "")) == "premium" })
	w.Edit("providers/acme", Object{"theme.accent": "#112233"})
	Eventually(t, "the edit", func() bool { return Text(ConfigAt(t, w.URL, "example.com", ""), "theme.accent") == "#112233" })
}

func TestMistypedFieldsAreNamedAndTheRestIsServed(t *testing.T) {
	w := ParallelWorld(t)
	w.Set("providers/acme", Object{
		"isPremium": " TRUE ", "maxDevices": "1 000", "domains": " HTTPS://Example.com/sub/abc ", "status": "typed by mistake",
		"settings": Object{"defaultSortOrder": "Ping", "liteMod": true, "serverDescription": strings.Repeat("я", 31)},
		"theme":    Object{"accent": "reddish", "card": "#abc"},
	})
	config := w.Config("example.com", "")
	Equal(t, "settings", config["settings"], any(With(defaultSettings, Object{"defaultSortOrder": "ping"})))
	Equal(t, "theme", config["theme"], any(With(defaultTheme, Object{"card": "#aabbcc"})))
	problems := w.Problems("acme")
	Equal(t, "problems", len(problems), 3)
	Contains(t, problems["theme.accent"], "hex colour", "reddish")
	Contains(t, problems["settings.liteMod"], `"liteMode"`)
	Contains(t, problems["settings.serverDescription"], "30 characters", "31 characters")

	w.Edit("providers/acme", Object{"theme.accent": "#FF0000", "settings": firestore.Delete})
	Equal(t, "problems once mended", w.Problems("acme"), nil)
	Equal(t, "writes of a sweep, which only notes that it ran", w.Meter.During(w.Sweep).Writes, 1)
}

func TestADomainBelongsToWhoeverListedItFirst(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("first", Object{"theme": Object{"accent": "#111111"}}, "example.com", "first.example")
	w.Provider("second", Object{"theme": Object{"accent": "#222222"}}, "example.com", "second.example")
	Contains(t, w.Problems("second")["domains"], "example.com belongs to another provider")
	Lacks(t, w.Problems("second")["domains"], "first")
	Equal(t, "owner", Text(w.Config("example.com", ""), "theme.accent"), "#111111")
	Equal(t, "the second's own domain", Standing(w.Config("second.example", "")), "premium")

	w.Register("ann", "example.com")
	w.Edit("providers/first", Object{"domains": []string{"first.example"}})
	w.Sweep()
	Equal(t, "off the list", Standing(w.Config("example.com", HWIDOf("ann"))), "premium")
	Contains(t, w.Problems("first")["domains"], "example.com", "migration")
	Contains(t, w.Problems("second")["domains"], "belongs to another provider")

	w.Remove("devices/" + DeviceID("ann", "example.com"))
	Equal(t, "once nobody is on it", Standing(w.Config("example.com", "")), "basic")
	w.Remove("providers/first")
	w.Register("ann", "example.com")
	Equal(t, "heir", Text(w.Config("example.com", ""), "theme.accent"), "#222222")
	Equal(t, "the heir's problems", w.Problems("second"), nil)
	w.CheckSeats("first", 0, 0)
	w.CheckSeats("second", 1, 0)
}

func TestRacingProvidersShareNoDomain(t *testing.T) {
	w := ParallelWorld(t)
	AtOnce(4, func(i int) error {
		_, err := w.DB.Doc(fmt.Sprint("providers/p", i)).Set(w.Ctx, Object{"isPremium": true, "domains": []string{"пример.рф"}})
		return err
	})
	w.Settle()
	owners := map[string]int{}
	for _, entry := range w.All("domains") {
		owners[Text(entry, "providerId")]++
	}
	Equal(t, "spellings per owner", slices.Collect(maps.Values(owners)), []int{2})
	for i := range 4 {
		id := fmt.Sprint("p", i)
		Equal(t, id+" has a problem", len(w.Problems(id)) == 1, owners[id] == 0)
	}
	for _, spelling := range []string{"пример.рф", "xn--e1afmkfd.xn--p1ai"} {
		config := w.Config(spelling, "")
		Equal(t, spelling, Text(config, "domain")+" "+Standing(config), spelling+" premium")
	}
}

func TestBadConfigRequests(t *testing.T) {
	w := ParallelWorld(t)
	good := ConfigURL(w.URL, "example.com", "")
	spent := w.Meter.During(func() {
		Send(t, http.MethodGet, w.URL+"/api/subscription/config", nil).Refused(t, 400, "h: expected", "64 hex")
		Send(t, http.MethodGet, good[:len(good)-1], nil).Refused(t, 400, "h: expected")
		Send(t, http.MethodGet, good[:len(good)-1]+"g", nil).Refused(t, 400, "h: expected")
		Send(t, http.MethodGet, good+"&hwid=raw", nil).Refused(t, 400, "hwid: expected")
		Send(t, http.MethodGet, good+"&kid=9", nil).Refused(t, 400, "kid")
		wrong := Send(t, http.MethodPost, good, nil)
		wrong.Refused(t, 405, "GET")
		Equal(t, "Allow", wrong.Header.Get("Allow"), "GET")
		Send(t, http.MethodGet, w.URL+"/api/nothing", nil).Refused(t, 404, "no such route")
	})
	Equal(t, "cost", spent, Cost{})
}

func TestWhatAConfigRequestCosts(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	w := NewWorld(t)
	w.Provider("roomy", Object{"maxDevices": 1000}, "roomy.example")
	w.Provider("full", Object{"maxDevices": 1}, "full.example")
	w.Register("ann", "full.example")
	w.Settle()
	Equal(t, "with room", w.WarmCost(w.URL, "roomy.example", "new"), Cost{})
	Equal(t, "full, seated", w.WarmCost(w.URL, "full.example", HWIDOf("ann")), Cost{Reads: 1})
	Equal(t, "full, a stranger", w.WarmCost(w.URL, "full.example", "new"), Cost{Reads: 2})
	if _, used := w.Meter.UsedIndexes.Load("devices hwidHash:ASCENDING subscriptionDomainHash:ASCENDING"); !used {
		t.Error("the index on hwidHash and subscriptionDomainHash was not used")
	}
	cold := w.Instance()
	burst := w.Meter.During(func() {
		AtOnce(30, func(int) int { return Send(t, http.MethodGet, ConfigURL(cold, "roomy.example", ""), nil).Status })
	})
	Equal(t, "a burst on a cold domain: index, provider and seats", burst, Cost{Reads: 3})
}

func TestSeatsAreReadOnlyWhileThereIsALimit(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	w := NewWorld(t)
	w.Provider("acme", nil, "example.com")
	w.Register("ann", "example.com")
	w.Settle()
	stranger := func() string { return Standing(ConfigAt(t, w.URL, "example.com", "new")) }
	Equal(t, "with no limit", stranger(), "premium")
	var reload Cost
	Eventually(t, "the next load", func() bool {
		reload = w.Meter.During(func() { stranger() })
		return reload != Cost{}
	})
	Equal(t, "its cost: index and provider", reload, Cost{Reads: 2})

	w.Edit("providers/acme", Object{"maxDevices": 1})
	Eventually(t, "the new limit", func() bool { return stranger() == "over" })
	Equal(t, "a seated device", Standing(ConfigAt(t, w.URL, "example.com", HWIDOf("ann"))), "premium")
}
