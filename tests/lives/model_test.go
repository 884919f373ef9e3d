package lives_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/stack"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// TestWholeLives runs a model of what users should see beside the real
// functions. The providers' steps are in model_provider_test.go, the apps' in
// model_app_test.go, and the other files cover sales, tariffs, paging and webhooks.
func TestWholeLives(t *testing.T) {
	t.Parallel()
	ForEachSeed(t, func(t *testing.T, dice *rand.Rand) {
		m := newModel(t, dice)
		steps := m.steps()
		names := slices.Sorted(maps.Keys(steps))
		for range 50 {
			name := names[m.dice.IntN(len(names))]
			t.Logf("%s", name)
			steps[name]()
			m.noteWhatIsAllowed()
			m.post.deliverSome(m.dice.IntN(6))
			m.hear()
		}
		m.finish()
	})
}

// model is what is true of two businesses and their users, whatever Signpost has made of it so far.
type model struct {
	*World
	t          *testing.T
	dice       *rand.Rand
	post       *slowPost
	businesses []*business
	apps       []*modelApp
}

func pick[T any](m *model, choices []T) T { return choices[m.dice.IntN(len(choices))] }

func newModel(t *testing.T, dice *rand.Rand) *model {
	m := &model{t: t, dice: dice}
	m.post = &slowPost{dice: rand.New(rand.NewPCG(m.dice.Uint64(), 0))}
	m.World = NewWorld(t, m.post.use)
	m.businesses = []*business{m.found("a", 4), m.found("b", 2)}
	for _, kind := range appKinds {
		m.apps = append(m.apps, m.install(kind))
	}
	for _, a := range m.apps {
		m.subscribe(a, pick(m, m.businesses[0].listed[:2]))
	}
	m.checkpoint()
	return m
}

func (m *model) steps() map[string]func() {
	steps := map[string]func(){"everything settles": m.checkpoint, "a notification is sent": m.notify}
	add := func(weight int, more map[string]func()) {
		for name, step := range more {
			for i := range weight {
				steps[name+strings.Repeat(" ", i)] = step
			}
		}
	}
	add(1, m.operatorSteps())
	add(4, map[string]func(){"migrations are edited": m.editing(m.editMigrations)})
	add(2, m.appSteps())
	add(7, map[string]func(){"an app looks at its flag": m.lookAtFlag})
	add(2, m.salesSteps())
	add(2, m.tariffSteps())
	return steps
}

// slowPost holds events back, and delivers them late, in any order, and some twice.
type slowPost struct {
	mu   sync.Mutex
	dice *rand.Rand
	held []func() bool
}

func (p *slowPost) use(o *Setup) {
	o.Triggers = func(_ serve.Function, direct stack.Deliver) stack.Deliver {
		return func(ctx context.Context, e emulator.Event) bool {
			p.mu.Lock()
			defer p.mu.Unlock()
			for range 1 + p.dice.IntN(6)/5 {
				p.held = append(p.held, func() bool { return direct(ctx, e) })
			}
			return true
		}
	}
}

// deliverSome delivers up to n events at once, and reports whether there were any.
func (p *slowPost) deliverSome(n int) bool {
	p.mu.Lock()
	p.dice.Shuffle(len(p.held), func(i, j int) { p.held[i], p.held[j] = p.held[j], p.held[i] })
	n = min(n, len(p.held))
	some := slices.Clone(p.held[:n])
	p.held = p.held[n:]
	p.mu.Unlock()
	AtOnce(n, func(i int) bool {
		if !some[i]() {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.held = append(p.held, some[i])
		}
		return true
	})
	return n > 0
}

// quiet writes back any deleted document, and delivers events until there are none.
func (m *model) quiet() {
	m.writeBack()
	for rounds := 0; ; rounds++ {
		m.Settle()
		if !m.post.deliverSome(8) {
			break
		}
		for m.post.deliverSome(8) {
			if rounds++; rounds > 500 {
				m.t.Fatalf("the events do not end:\n%s", LastLines(Logs.String(), 5))
			}
		}
	}
	m.hear()
	for _, b := range m.businesses {
		b.justRenamed = false
	}
}

// checkpoint lets everything settle, and holds Signpost against the model.
func (m *model) checkpoint() {
	m.noteWhatIsAllowed()
	m.writeBack()
	for _, a := range m.apps {
		a.sendReports()
	}
	m.quiet()
	m.retryWebhooks()
	devices := m.All("devices")
	for _, a := range m.apps {
		for _, s := range a.subscriptions {
			m.checkFlag(a, s, devices[s.deviceID])
			delete(devices, s.deviceID)
		}
	}
	Equal(m.t, "registrations that no app has", devices, nil)
	for _, b := range m.businesses {
		m.checkSeating(b)
		m.checkSales(b)
		m.checkTariffs(b)
		m.checkShopHasHeard(b)
	}
	if m.t.Failed() {
		m.t.FailNow()
	}
}

// checkFlag wants a subscription on its provider's current target, or flagged for it.
func (m *model) checkFlag(a *modelApp, s *modelSubscription, doc Object) {
	b, flaggedFor := m.holderOf(s.domain), ""
	if doc["subscriptionNeedsSync"] == true {
		flaggedFor = Text(doc, "subscriptionNewDomain")
	}
	what := fmt.Sprintf("%s on %s", a.user, s.domain)
	if b == nil {
		Equal(m.t, what+": provider and flag", []string{Text(doc, "providerId"), flaggedFor}, []string{"", ""})
		return
	}
	Equal(m.t, what+": provider", Text(doc, "providerId"), b.id)
	if flaggedFor != "" && m.holderOf(flaggedFor) != b {
		m.t.Errorf("%s is sent to %s, which is not its provider's", what, flaggedFor)
	}
	want := b.destination(s.domain)
	switch {
	case b.paused:
	case flaggedFor != "" && s.overtaken: // It is asked to confirm, or to go on to the later target.
	case want == s.domain && b.wasTarget[s.domain] && b.isTarget(flaggedFor) && b.routes[flaggedFor] == "": // Its target may have been corrected.
	case want == s.domain:
		Equal(m.t, what+": flag", flaggedFor, "")
	default:
		Equal(m.t, what+": flag", flaggedFor, want)
	}
	if flaggedFor == "" {
		s.overtaken = false
	}
}

// checkSeating allows either winner of a race for a seat, and nothing else.
func (m *model) checkSeating(b *business) {
	seated, hwidSeated := map[string]bool{}, map[string]bool{}
	for _, doc := range m.All("devices") {
		if doc["providerId"] == b.id && doc["seated"] == true {
			seated[Text(doc, "uid")], hwidSeated[Text(doc, "hwidHash")] = true, true
		}
	}
	Equal(m.t, b.id+": seats counted", Number(m.Doc("seats/"+b.id), "seated"), len(hwidSeated))
	if len(seated) > b.mostSeats {
		m.t.Errorf("%s has %d seats taken, and room for %d", b.id, len(seated), b.mostSeats)
	}
	for _, a := range m.apps {
		on := a.on(m, b)
		switch {
		case a.keepsSeatAt(m, b) && !seated[a.user]:
			m.t.Errorf("%s has lost its seat at %s", a.user, b.id)
		case seated[a.user] && (len(on) == 0 || !b.maySeat[a.user]):
			m.t.Errorf("%s has a seat at %s, and no claim to one", a.user, b.id)
		case len(on) > 0 && !seated[a.user] && len(seated) < b.limit:
			m.t.Errorf("%s waits while %s has room", a.user, b.id)
		}
		for _, s := range on {
			s.holdsSeat = seated[a.user]
		}
	}
	b.maySeat, b.mostSeats = seated, max(b.limit, len(seated))
	m.noteWhatIsAllowed()
}

// noteWhatIsAllowed remembers who could have been given a seat since the last checkpoint.
func (m *model) noteWhatIsAllowed() {
	for _, b := range m.businesses {
		b.mostSeats = max(b.mostSeats, b.limit)
		for _, a := range m.apps {
			if len(a.on(m, b)) > 0 {
				b.maySeat[a.user] = true
			}
		}
	}
}

// askConfig may be answered 503 at any time, but an entitled device is never told "not premium".
func (m *model) askConfig() {
	instance := m.Instance()
	for _, a := range m.apps {
		for _, s := range a.subscriptions {
			b := m.holderOf(s.domain)
			if b == nil {
				continue
			}
			r := Send(m.t, http.MethodGet, ConfigURL(instance, s.domain, HWIDOf(a.user)), nil)
			if r.Status == http.StatusServiceUnavailable && (b.deleted != nil || b.justRenamed) {
				continue
			}
			config := Decrypt(m.t, r, AppSecret, s.domain)
			switch {
			case !b.premium:
				Equal(m.t, a.user+" on "+s.domain, Standing(config), "basic")
			case !b.uses(s.domain) && (s.report != nil || s.overtaken): // Signpost may not know yet that the app is there.
			case a.keepsSeatAt(m, b):
				Equal(m.t, a.user+" on "+s.domain, []string{Standing(config), Text(config, "settings.serverDescription")}, []string{"premium", b.name})
			}
		}
	}
}

// notify must reach every app on a provider's domains, and no other.
func (m *model) notify() {
	m.checkpoint()
	b, id := pick(m, m.businesses), fmt.Sprint("n", Serial.Add(1))
	m.Put("notifications/"+id, Message(Object{"providerId": b.id, "status": "approved"}))
	m.quiet()
	var want []string
	for _, a := range m.apps {
		if len(a.on(m, b)) > 0 && b.premium {
			want = append(want, a.user)
		}
	}
	Equal(m.t, "recipients", slices.Compact(m.Recipients(id)), slices.Sorted(slices.Values(want)))
}

// finish mends every document and brings every app online. One last migration
// from each domain to a new one of its own then shows where Signpost takes each app to be.
func (m *model) finish() {
	m.checkpoint()
	for _, b := range m.businesses {
		m.save(b)
	}
	m.catchUp(m.apps...)
	m.askConfig()
	for _, b := range m.businesses {
		b.routes = map[string]string{}
		for _, name := range slices.Clone(b.held) {
			b.routes[name] = "next." + name
			b.held, b.listed = append(b.held, "next."+name), append(b.listed, "next."+name)
		}
		m.save(b)
	}
	m.checkpoint()
}
