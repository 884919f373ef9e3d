package device_test

import (
	"testing"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

var raised = Object{"subscriptionNeedsSync": true}

func target(name string) Object { return Object{"subscriptionNewDomain": name} }

func TestAFlagSetByHandStandsAndIsPushedOnce(t *testing.T) {
	for name, edits := range map[string][]Object{
		"in one edit":        {With(raised, target(NewDomain))},
		"the flag first":     {raised, target(NewDomain)},
		"the domain first":   {target(NewDomain), raised},
		"after a false flag": {falseFlag, target(NewDomain), raised},
		"as a pasted URL":    {With(raised, target(" https://NEW.example.com/sub/x "))},
		"after a slip":       {With(raised, target("nwe.example.com")), target(NewDomain)},
	} {
		t.Run(name, func(t *testing.T) {
			ann := oneSeat(t, "ann", eventsTwice)
			for _, edit := range edits {
				Equal(t, "flags before the last edit", ann.Flags(), nil)
				ann.Edit(ann.path, edit)
				ann.checkIsOn(OldDomain)
			}
			ann.Sweep()
			Equal(t, "flags", ann.Flags(), map[string]string{"ann": NewDomain})
			Equal(t, "pushes", ann.PushesByToken(), map[string]int{"token-of-ann": 1})

			ann.merge(falseFlag)
			ann.checkIsOn(NewDomain)
			Equal(t, "flags once it has moved", ann.Flags(), nil)
			Equal(t, "a migration's progress", Dig(ann.Doc("providers/acme"), "status.migration"), nil)
		})
	}
}

func TestAFlagSetByHandOutlastsMigrationsAndRegistrations(t *testing.T) {
	ann := oneSeat(t, "ann")
	ann.Edit("providers/acme", Moves(OldDomain, NewDomain))
	ann.Edit("providers/acme", Moves())
	ann.Edit(ann.path, With(raised, target(NewDomain))) // The very flag that was withdrawn.
	for name, step := range map[string]func(){
		"a migration elsewhere": func() { ann.Edit("providers/acme", Moves(OldDomain, ThirdDomain)) },
		"a withdrawal":          func() { ann.Edit("providers/acme", Moves(NewDomain, ThirdDomain)); ann.Edit("providers/acme", Moves()) },
		"a whole set":           func() { ann.set(ann.on(OldDomain)) },
		"a request to register": func() { ann.Register("ann", OldDomain); ann.Settle() },
	} {
		step()
		Equal(t, "flags after "+name, ann.Flags(), map[string]string{"ann": NewDomain})
	}
	Equal(t, "pushes: the first migration's, and the person's", ann.PushesByToken(), map[string]int{"token-of-ann": 2})

	ann.CLI("provider", "rename", "acme", "apex", "--yes").OK(t)
	ann.Settle()
	Equal(t, "flags after a rename", ann.Flags(), map[string]string{"ann": NewDomain})
	ann.Edit("providers/apex", With(Moves(), Object{"domains": []string{OldDomain, ThirdDomain}}))
	ann.CLI("domain", "release", NewDomain).OK(t)
	ann.Sweep()
	Equal(t, "flags once the target is gone", ann.Flags(), nil)
}

func TestAFlagSetByHandLeadsToNoOtherProvider(t *testing.T) {
	ann := oneSeat(t, "ann")
	ann.Provider("rival", nil, "rival.example")
	for _, name := range []string{"rival.example", "nobody.example", "not a domain"} {
		ann.Edit(ann.path, With(raised, target(name)))
		Equal(t, "flags for "+name, ann.Flags(), nil)
		ann.checkIsOn(OldDomain)
	}
	Equal(t, "pushes", ann.Pushes(), nil)

	ann.Edit("providers/acme", Moves(OldDomain, NewDomain))
	ann.Edit(ann.path, target("rival.example"))
	Equal(t, "flags during a migration", ann.Flags(), map[string]string{"ann": NewDomain})
	ann.Edit("providers/acme", Moves())
	Equal(t, "flags after it", ann.Flags(), nil)
}

func TestDeletingAFlagSetByHandTakesItBack(t *testing.T) {
	ann := oneSeat(t, "ann")
	ann.Edit(ann.path, With(raised, target(NewDomain)))
	ann.Edit(ann.path, Object{"subscriptionNeedsSync": firestore.Delete})
	ann.checkIsOn(OldDomain)
	Equal(t, "flags", ann.Flags(), nil)
	ann.Edit(ann.path, raised)
	Equal(t, "flags once it is set again", ann.Flags(), map[string]string{"ann": NewDomain})
}

func TestAnAppMayAnswerAFlagSetByHandBeforeTheTrigger(t *testing.T) {
	for name, answer := range map[string]Object{
		"with its flag": falseFlag, "with the hash": With(falseFlag, Object{"subscriptionDomainHash": domain.Hash(NewDomain)}),
	} {
		t.Run(name, func(t *testing.T) {
			var gate eventGate
			ann := oneSeat(t, "ann", gate.use)
			ann.merge(falseFlag)
			gate.close()
			ann.Write(ann.path, With(raised, target(NewDomain)))
			_, err := ann.ref.Set(ann.Ctx, answer, firestore.MergeAll)
			Must(t, err)
			gate.open()
			ann.Settle()
			ann.checkIsOn(NewDomain)
			Equal(t, "flags", ann.Flags(), nil)
			Equal(t, "pushes", ann.Pushes(), nil)
		})
	}
}
