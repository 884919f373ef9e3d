package lives_test

import (
	"fmt"
	"maps"
	"slices"

	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// business is a provider as its owner means it, under whatever id and however it is typed.
type business struct {
	id, name     string
	premium      bool
	limit        int
	held, listed []string
	routes       map[string]string

	// saved is the list as it was last written. wasTarget has the domains that a migration has led to.
	saved     []string
	wasTarget map[string]bool
	// paused and offSale are the effects of a slip that the document has now.
	paused, offSale bool
	// deleted writes the document again, while it is missing.
	deleted func()
	// justRenamed is set until the events of a new id have been delivered.
	justRenamed bool

	// maySeat and mostSeats bound the seats until the next checkpoint.
	maySeat   map[string]bool
	mostSeats int
	sales
	tariffs
}

func (b *business) uses(name string) bool {
	return slices.Contains(b.listed, name) || b.routes[name] != ""
}

func (b *business) destination(name string) string {
	for b.routes[name] != "" {
		name = b.routes[name]
	}
	return name
}

func (b *business) isTarget(name string) bool {
	return slices.Contains(slices.Collect(maps.Values(b.routes)), name)
}

func (b *business) document() Object {
	var pairs []string
	for _, from := range slices.Sorted(maps.Keys(b.routes)) {
		pairs = append(pairs, from, b.routes[from])
	}
	return With(Moves(pairs...), Object{
		"name": b.name, "isPremium": b.premium, "maxDevices": b.limit, "domains": slices.Clone(b.listed),
		"settings": Object{"serverDescription": b.name},
		"vpn":      With(b.tariffTerms(), Object{"deviceLimit": 2, "trafficLimitBytes": "1 KB"}),
	})
}

func (m *model) holderOf(name string) *business {
	for _, b := range m.businesses {
		if slices.Contains(b.held, name) {
			return b
		}
	}
	return nil
}

// found starts a business with an id that may have been somebody else's.
func (m *model) found(id string, domains int) *business {
	b := &business{id: id, name: fmt.Sprint("Owner ", Serial.Add(1)), premium: true, limit: 2 + m.dice.IntN(5), routes: map[string]string{}, wasTarget: map[string]bool{}, maySeat: map[string]bool{}}
	for range domains {
		b.held = append(b.held, fmt.Sprintf("d%d.%s.example", Serial.Add(1), id))
	}
	b.listed = slices.Clone(b.held)
	m.save(b)
	m.quiet()
	m.openShop(b)
	return b
}

// save writes the document as it is meant.
func (m *model) save(b *business) {
	// A domain that is added before an earlier removal has been read would count as typed over that.
	if b.saved != nil && slices.ContainsFunc(b.listed, func(name string) bool { return !slices.Contains(b.saved, name) }) {
		m.quiet()
	}
	b.saved = slices.Clone(b.listed)
	for _, target := range b.routes {
		b.wasTarget[target] = true
	}
	m.t.Logf("  %s is %v", b.id, b.document())
	b.paused, b.offSale, b.plusOffSale = false, false, false
	m.Put("providers/"+b.id, b.document())
}

func (m *model) writeBack() {
	for _, b := range m.businesses {
		if write := b.deleted; write != nil {
			b.deleted = nil
			write()
		}
	}
}

// editing runs a step on a provider whose document is there, mostly the one that has the users.
func (m *model) editing(step func(*business)) func() {
	return func() {
		b := m.businesses[m.dice.IntN(4)/3]
		m.writeBack()
		if b.justRenamed {
			m.quiet() // A copy is known for one only while it is the same as the original.
		}
		step(b)
	}
}

func (m *model) operatorSteps() map[string]func() {
	return map[string]func(){
		"the limit changes": m.editing(func(b *business) {
			b.limit = m.dice.IntN(7)
			m.save(b)
		}),
		"Premium is switched": m.editing(func(b *business) {
			b.premium = !b.premium || m.dice.IntN(2) == 0
			m.save(b)
		}),
		"a domain goes on or off the list": m.editing(m.toggleDomain),
		"a migration is tidied away":       m.editing(m.tidy),
		"a domain is released":             m.editing(m.release),
		"a slip is typed":                  m.editing(m.slip),
		"another slip is typed":            m.editing(m.slip),
		"a document is deleted":            m.editing(m.deleteForAWhile),
		"a provider is renamed":            m.editing(m.rename),
		"a provider ends":                  m.editing(m.end),
	}
}

// editMigrations adds, redirects or withdraws one entry, and never makes a cycle.
func (m *model) editMigrations(b *business) {
	from, to := pick(m, b.held), pick(m, b.listed)
	delete(b.routes, from)
	if b.destination(to) != from {
		b.routes[from] = to
	}
	// A target that is off the list must lead on to one that is on it.
	for _, target := range slices.Sorted(maps.Values(b.routes)) {
		if end := b.destination(target); !slices.Contains(b.listed, end) {
			b.listed = append(b.listed, end)
		}
	}
	m.save(b)
}

func (m *model) toggleDomain(b *business) {
	name := pick(m, b.held)
	endsAMigration := b.isTarget(name) && b.routes[name] == ""
	switch {
	case !slices.Contains(b.listed, name):
		b.listed = append(b.listed, name)
	case len(b.listed) > 1 && !endsAMigration:
		b.listed = slices.DeleteFunc(b.listed, func(listed string) bool { return listed == name })
	}
	m.save(b)
}

// tidy stops using a domain that nothing leads to.
func (m *model) tidy(b *business) {
	for _, name := range b.held {
		if b.routes[name] != "" && !b.isTarget(name) {
			delete(b.routes, name)
			b.listed = slices.DeleteFunc(b.listed, func(listed string) bool { return listed == name })
			break
		}
	}
	m.save(b)
}

// release gives up a domain that is not used, and the other provider may then list it.
func (m *model) release(b *business) {
	m.tidy(b)
	at := slices.IndexFunc(b.held, func(name string) bool { return !b.uses(name) })
	if at < 0 {
		return
	}
	m.checkpoint()
	m.catchUp(m.unsureApps()...)
	name := b.held[at]
	_, err := (&upkeep.Reconciler{DB: m.DB, Devices: device.NewRegistry(m.DB)}).Release(m.Ctx, name)
	Must(m.t, err)
	b.held = slices.Delete(b.held, at, at+1)
	m.unseatOn(name)
	if next := pick(m, m.businesses); next != b {
		next.held, next.listed = append(next.held, name), append(next.listed, name)
		m.save(next)
		m.quiet()
	}
}

func (m *model) unseatOn(name string) {
	for _, a := range m.apps {
		for _, s := range a.subscriptions {
			s.holdsSeat = s.holdsSeat && s.domain != name
		}
	}
}

// slip mistypes one thing in a document that has been read, and changes nothing that is meant.
func (m *model) slip(b *business) {
	m.save(b)
	m.quiet()
	doc := b.document()
	misspell := func(in Object, key, as string) { in[as] = in[key]; delete(in, key) }
	vpn := doc["vpn"].(Object)
	slips := []func(){
		func() { doc["isPremium"] = "ture" },
		func() { doc["premiumUntil"] = "soon" },
		func() { doc["maxDevices"] = "5 seats" },
		func() { doc["settings"] = "none" },
		func() { doc["domains"].([]string)[m.dice.IntN(len(b.listed))] = "not a domain" },
		func() {
			misspell(doc, pick(m, []string{"isPremium", "maxDevices", "domains", "migrations", "settings"}), "typo")
		},
		func() { vpn["deviceLimit"], b.offSale = "5 devices", true },
		func() { misspell(vpn, "trafficLimitBytes", "trafficLimit"); b.offSale, b.plusOffSale = true, true },
	}
	for _, plus := range Items(vpn, "tariffs") {
		slips = append(slips,
			func() { misspell(plus.(Object), "groups", "gropus"); b.plusOffSale = true },
			func() { plus.(Object)["id"], b.plusOffSale = "p l u s", true })
	}
	for _, entry := range Items(doc, "migrations") {
		entry := entry.(Object)
		slips = append(slips,
			func() { misspell(entry, "from", "form") },
			func() { entry["from"] = "typo." + Text(entry, "from") },
			func() { entry["to"], b.paused = "typo.example", true })
	}
	pick(m, slips)()
	m.t.Logf("  %s is typed as %v", b.id, doc)
	m.Put("providers/"+b.id, doc)
}

func (m *model) deleteDocument(id string) {
	_, err := m.DB.Doc("providers/" + id).Delete(m.Ctx)
	Must(m.t, err)
}

// deleteForAWhile lets apps and shops go on while the document is missing.
func (m *model) deleteForAWhile(b *business) {
	m.deleteDocument(b.id)
	b.deleted = func() { m.save(b) }
}

func (m *model) rename(b *business) {
	m.save(b)
	m.quiet()
	old, next := b.id, fmt.Sprint("id", Serial.Add(1))
	b.justRenamed = true
	switch m.dice.IntN(4) {
	case 0:
		m.t.Logf("  copied, then deleted")
		b.id = next
		m.save(b)
		m.post.deliverSome(2)
		m.deleteDocument(old)
	case 1:
		m.t.Logf("  deleted, and later written under another id")
		m.deleteDocument(old)
		b.deleted = func() { b.id = next; m.save(b) }
	case 2:
		m.t.Logf("  succeeded by a document with another name, and then given the rest")
		m.deleteDocument(old)
		b.id, b.name, b.limit = next, b.name+"+", max(b.limit, b.mostSeats)
		m.save(b)
		m.noteSale(b, m.CLI("subscription", "issue", next, "--months", "1", "--json").JSON(m.t))
		m.CLI("provider", "rename", old, next, "--yes").OK(m.t)
	default:
		m.CLI("provider", "rename", old, next, "--yes").OK(m.t)
		b.id = next
	}
}

// end deletes the smaller provider for good, and gives its id to a new owner.
func (m *model) end(b *business) {
	if b == m.businesses[0] {
		return
	}
	m.checkpoint()
	m.catchUp(m.unsureApps()...)
	m.CLI("provider", "delete", b.id, "--yes").OK(m.t)
	for _, name := range b.held {
		m.unseatOn(name)
	}
	m.businesses = m.businesses[:1]
	m.businesses = append(m.businesses, m.found(b.id, 2))
	m.checkNothingWorks(b)
}
