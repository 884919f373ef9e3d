package lives_test

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// The kinds of app. The first two write to Firestore, under the rules.
const (
	flagOnly = "flag-only"
	withHash = "with-hash"
	overHTTP = "http"
	goClient = "go"
	// sleeper is a flag-only app that is offline nearly all the time.
	sleeper = "sleeper"
)

var appKinds = []string{flagOnly, withHash, overHTTP, goClient, goClient, sleeper}

type modelApp struct {
	kind, user    string
	subscriptions []*modelSubscription
	sdk           *firestore.Client
	client        *client.Client
}

type modelSubscription struct {
	// domain is the host of the URL that the app has saved, and added that of the URL which the user gave it.
	domain, added  string
	path, deviceID string
	// report tells the server of a move that the app has saved.
	report func()
	// overtaken is set if the target may have changed while the app was saving one.
	overtaken bool
	// holdsSeat is set while this registration is known to be counted under a seat.
	holdsSeat bool
}

func (s *modelSubscription) url() string { return "https://" + s.domain + s.path }

func (a *modelApp) on(m *model, b *business) []*modelSubscription {
	return slices.DeleteFunc(slices.Clone(a.subscriptions), func(s *modelSubscription) bool { return m.holderOf(s.domain) != b })
}

func (a *modelApp) keepsSeatAt(m *model, b *business) bool {
	return slices.ContainsFunc(a.on(m, b), func(s *modelSubscription) bool { return s.holdsSeat })
}

func (a *modelApp) sendReports() {
	for _, s := range a.subscriptions {
		if report := s.report; report != nil {
			s.report = nil
			report()
		}
	}
}

func (m *model) install(kind string) *modelApp {
	a := &modelApp{kind: kind, user: fmt.Sprint(kind, len(m.apps))}
	switch kind {
	case goClient:
		a.client = m.GoClient(a.user)
	case flagOnly, withHash, sleeper:
		a.sdk = m.AsUser(a.user)
	}
	return a
}

func (m *model) appSteps() map[string]func() {
	withSubscription := func(step func(*modelApp, *modelSubscription)) func() {
		return func() {
			if a := pick(m, m.apps); len(a.subscriptions) > 0 {
				step(a, pick(m, a.subscriptions))
			}
		}
	}
	return map[string]func(){
		"a subscription is added":   func() { m.subscribe(pick(m, m.apps), pick(m, pick(m, m.businesses).held)) },
		"the first URL is added":    withSubscription(func(a *modelApp, s *modelSubscription) { m.subscribe(a, s.added) }),
		"a subscription is removed": withSubscription(m.unsubscribe),
		"an app registers again":    withSubscription(m.refresh),
		"an app's reports arrive":   func() { pick(m, m.apps[:len(m.apps)-1]).sendReports() },
		"every app asks its config": m.askConfig,
	}
}

// subscribe adds a URL. Without a key for each subscription, an app has one registration for each domain.
func (m *model) subscribe(a *modelApp, name string) {
	if len(a.subscriptions) > 2 {
		return
	}
	m.t.Logf("  %s adds %s", a.user, name)
	s := &modelSubscription{domain: name, added: name, path: fmt.Sprint("/sub/", Serial.Add(1))}
	if a.sdk != nil {
		m.subscribeWithSDK(a, s)
		return
	}
	if a.kind == overHTTP {
		a.sendReports()
	}
	s.deviceID = m.registerOverHTTP(a, s)
	at := slices.IndexFunc(a.subscriptions, func(other *modelSubscription) bool { return other.deviceID == s.deviceID })
	switch {
	case at < 0:
		a.subscriptions = append(a.subscriptions, s)
	case a.kind == goClient:
		m.t.Fatalf("two subscriptions of %s share a registration", a.user)
	default:
		a.subscriptions[at].domain = name
	}
}

func (m *model) subscribeWithSDK(a *modelApp, s *modelSubscription) {
	s.deviceID = DeviceID(a.user, s.domain)
	at := slices.IndexFunc(a.subscriptions, func(other *modelSubscription) bool { return other.deviceID == s.deviceID })
	if at < 0 {
		// Its document would replace that of a subscription which has moved there, or was told to.
		m.checkpoint()
		if slices.ContainsFunc(a.subscriptions, func(other *modelSubscription) bool {
			doc := m.Doc("devices/" + other.deviceID)
			return doc["subscriptionDomainHash"] == domain.Hash(s.domain) || slices.Contains(Items(doc, "offered"), any(s.domain))
		}) {
			return
		}
		a.subscriptions = append(a.subscriptions, s)
	} else {
		// The old URL is added in place of the moved one, some time after the move.
		b := m.holderOf(s.domain)
		if b == nil || b != m.holderOf(a.subscriptions[at].domain) || !b.uses(s.domain) {
			return
		}
		m.checkpoint()
		a.subscriptions[at].domain = s.domain
	}
	_, err := a.sdk.Doc("devices/"+s.deviceID).Set(m.Ctx, Registration(a.user, s.domain), firestore.MergeAll)
	Must(m.t, err)
	m.quiet() // What the write means goes by what is served, and flagged, when its event is handled.
}

// registerOverHTTP tries again when it is told to, and returns the device's id.
func (m *model) registerOverHTTP(a *modelApp, s *modelSubscription) string {
	for range 2 {
		if a.kind == overHTTP {
			if r := m.App(m.URL, a.user, "register", Registration(a.user, s.domain)); r.Status != http.StatusServiceUnavailable {
				return Text(r.OK(m.t), "deviceId")
			}
		} else {
			registered, err := a.client.Register(m.Ctx, s.url(), client.Device{Platform: "linux", FCMToken: "token-of-" + a.user})
			if refusal, _ := errors.AsType[*client.StatusError](err); refusal == nil || refusal.Status != http.StatusServiceUnavailable {
				Must(m.t, err)
				return registered.DeviceID
			}
		}
		m.quiet()
	}
	m.t.Fatalf("%s cannot register", a.user)
	return ""
}

// refresh is what an app does at each start.
func (m *model) refresh(a *modelApp, s *modelSubscription) {
	m.t.Logf("  %s on %s", a.user, s.domain)
	switch b := m.holderOf(s.added); {
	case a.kind == goClient:
		Equal(m.t, "the id for the same subscription", m.registerOverHTTP(a, s), s.deviceID)
	case a.kind == overHTTP:
		a.sendReports()
		id := m.registerOverHTTP(a, s)
		Equal(m.t, "the id is one that it has", slices.ContainsFunc(a.subscriptions, func(s *modelSubscription) bool { return s.deviceID == id }), true)
	case a.kind == flagOnly && (b != m.holderOf(s.domain) || b != nil && !b.uses(s.added)) && m.holderOf(s.domain) != nil:
		// It writes the hash that it first had, of a domain which its provider has left behind.
		m.checkpoint()
		_, err := a.sdk.Doc("devices/"+s.deviceID).Set(m.Ctx, Registration(a.user, s.added), firestore.MergeAll)
		Must(m.t, err)
		m.quiet()
	}
}

func (m *model) unsubscribe(a *modelApp, s *modelSubscription) {
	m.t.Logf("  %s removes %s", a.user, s.domain)
	a.subscriptions = slices.DeleteFunc(a.subscriptions, func(other *modelSubscription) bool { return other == s })
	if a.sdk != nil {
		_, err := a.sdk.Doc("devices/" + s.deviceID).Delete(m.Ctx)
		Must(m.t, err)
		return
	}
	m.App(m.URL, a.user, "unregister", Object{"deviceId": s.deviceID}).OK(m.t)
}

func (m *model) lookAtFlag() {
	a := pick(m, m.apps)
	if a.kind == sleeper && m.dice.IntN(3) > 0 {
		return
	}
	late := a.kind == sleeper || m.dice.IntN(2) == 0
	m.follow(a, late)
}

// follow saves the target of each flag, and reports whether there was one. A late report waits for a later step.
func (m *model) follow(a *modelApp, late bool) (flagged bool) {
	a.sendReports()
	for _, s := range a.subscriptions {
		moveTo := func(target string) {
			m.t.Logf("  %s saves %s in place of %s (late: %v)", a.user, target, s.domain, late)
			if m.holderOf(target) != m.holderOf(s.domain) {
				m.t.Fatalf("%s was sent from %s to %s, which is not its provider's", a.user, s.domain, target)
			}
			s.domain, s.overtaken, flagged = target, true, true
		}
		if a.kind == goClient {
			m.syncGoClient(a, s, late, moveTo)
		} else if target := m.readFlag(a, s); target != "" {
			moveTo(target)
			s.report = func() { m.acknowledge(a, s, target) }
		}
	}
	if !late {
		a.sendReports()
	}
	return flagged
}

func (m *model) readFlag(a *modelApp, s *modelSubscription) string {
	state := m.Doc("devices/" + s.deviceID)
	if a.kind == overHTTP {
		state = m.App(m.URL, a.user, "sync", Object{"deviceId": s.deviceID}).OK(m.t)
	}
	if state["subscriptionNeedsSync"] != true {
		return ""
	}
	return Text(state, "subscriptionNewDomain")
}

func (m *model) acknowledge(a *modelApp, s *modelSubscription, target string) {
	m.t.Logf("  %s reports %s", a.user, target)
	if a.kind == overHTTP {
		m.App(m.URL, a.user, "ack", Object{"deviceId": s.deviceID, "subscriptionNewDomain": target}).OK(m.t)
		return
	}
	updates := []firestore.Update{{Path: "subscriptionNeedsSync", Value: false}}
	if a.kind == withHash {
		updates = append(updates, firestore.Update{Path: "subscriptionDomainHash", Value: domain.Hash(target)})
	}
	_, err := a.sdk.Doc("devices/"+s.deviceID).Update(m.Ctx, updates)
	Must(m.t, err)
}

// syncGoClient loses the acknowledgement of a late app, which is killed once it has saved. Its next sync is its report.
func (m *model) syncGoClient(a *modelApp, s *modelSubscription, late bool, moveTo func(string)) {
	killed := errors.New("killed")
	_, err := a.client.Sync(m.Ctx, s.deviceID, s.url(), func(url string) error {
		moveTo(hostname.Host(url))
		if late {
			return killed
		}
		return nil
	})
	if errors.Is(err, killed) {
		s.report = func() { m.syncGoClient(a, s, false, moveTo) }
		return
	}
	Must(m.t, err)
}

// unsureApps are those whose report does not say which target they saved.
func (m *model) unsureApps() []*modelApp {
	return slices.DeleteFunc(slices.Clone(m.apps), func(a *modelApp) bool { return a.kind != flagOnly && a.kind != sleeper })
}

// catchUp has apps follow their flags until none is left.
func (m *model) catchUp(apps ...*modelApp) {
	for range 4 {
		m.checkpoint()
		flagged := false
		for _, a := range apps {
			flagged = m.follow(a, false) || flagged
		}
		if !flagged {
			return
		}
	}
	m.t.Fatalf("the flags do not end")
}
