package migration

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

var domains = []string{"a.example", "b.example", "c.example", "d.example", "e.example"}

// randomPlan has no cycle, since its routes all follow one order of the domains.
func randomPlan(random *rand.Rand) (plan Plan) {
	order := random.Perm(len(domains))
	for i, from := range order[:len(order)-1] {
		if random.IntN(2) == 0 {
			to := order[i+1+random.IntN(len(order)-i-1)]
			plan.Routes = append(plan.Routes, Route{From: domains[from], To: domains[to], Percent: []int64{50, 100, 100}[random.IntN(3)]})
		}
	}
	return plan
}

// slowApp is an app that acknowledges some time after it has saved, beside its document.
type slowApp struct {
	doc               map[string]any
	on, saved, wanted string
	// left are the domains that it has left since it was last without a flag, newest first.
	left []string
}

func (a *slowApp) device() device.Device { return device.FromData("device", a.doc) }

func (a *slowApp) write(fields store.Fields) {
	for key, value := range fields {
		a.doc[key] = value
		if value == any(firestore.Delete) {
			delete(a.doc, key)
		}
	}
}

func (a *slowApp) acknowledge(withSDK bool) {
	if withSDK {
		a.write(store.Fields{"subscriptionNeedsSync": false, "subscriptionDomainHash": domain.Hash(a.saved)})
	}
	p := a.device().Position()
	if !withSDK {
		p.Acknowledge(a.saved)
	}
	a.write(p.Changes())
	if a.wanted == "" || a.wanted == a.saved {
		a.left = nil
	} else {
		a.left = slices.Insert(a.left, 0, a.on)
	}
	a.on, a.saved = a.saved, ""
}

// expect works out the flag that the app should have under a plan.
func (a *slowApp) expect(plan Plan) {
	a.wanted = ""
	for _, from := range slices.Concat([]string{a.on}, a.left) {
		if to := plan.Destination(from, a.device().HWIDHash); to != from {
			a.wanted = cmp.Or(a.wanted, to)
		}
	}
	if a.wanted == "" || a.wanted == a.on {
		a.wanted, a.left = "", nil
	}
}

func TestAFlagFollowsThePlanHoweverLateTheAppAnswers(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for life := range 1000 {
		a := &slowApp{on: domains[0], doc: map[string]any{"subscriptionDomainHash": domain.Hash(domains[0])}}
		var plan Plan
		for step := range 20 {
			switch {
			case random.IntN(2) == 0:
				plan = randomPlan(random)
			case a.saved == "":
				a.saved = a.wanted
			default:
				a.acknowledge(random.IntN(2) == 0)
			}
			a.expect(plan)
			s := newSteering(plan)
			a.write(s.Visit(a.device()).Fields)

			d, flaggedFor := a.device(), ""
			if d.NeedsSync {
				flaggedFor = d.NewDomain
			}
			if flaggedFor != a.wanted || d.DomainHash != domain.Hash(a.on) {
				t.Fatalf("life %d, step %d: under %v, the app is %+v", life, step, plan.Routes, *a)
			}
			if again := s.Visit(d); again.Fields != nil || again.Push {
				t.Fatalf("life %d, step %d: a second walk does %+v", life, step, again)
			}
		}
	}
}
