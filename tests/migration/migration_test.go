package migration_test

import (
	"fmt"
	"slices"
	"testing"

	"cloud.google.com/go/firestore"
	"pgregory.net/rapid"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestOneEditMovesSixThousandDevices(t *testing.T) {
	Slow(t, "it needs large data")
	w := NewWorld(t)
	w.Provider("acme", nil, OldDomain, NewDomain)
	w.Provider("rival", nil, "rival.example")
	w.Fleet("acme", OldDomain, 6000, MixedTokens)
	w.Fleet("rival", "rival.example", 20, nil)
	spent := w.Meter.During(func() { w.Edit("providers/acme", Moves(OldDomain, NewDomain)) })
	w.CheckMigrated(6000, 0)
	if spent.Reads > 2*6000 || spent.Writes > 2*6000 {
		t.Errorf("the migration cost %+v", spent)
	}
	rivals, err := w.DB.Collection("devices").Where("providerId", "==", "rival").Documents(w.Ctx).GetAll()
	Must(t, err)
	for _, snap := range rivals {
		Equal(t, "a rival's device was written", snap.UpdateTime, snap.CreateTime)
	}
	Equal(t, "the push", With(w.Pushes()[0], Object{"token": nil}), Parse(t, `{
		"data": {"type": "subscription_sync"}, "android": {"priority": "high"},
		"apns": {"headers": {"apns-priority": "5", "apns-push-type": "background"}, "payload": {"aps": {"content-available": 1}}}}`))
}

func ack(w *World, user, target string) Object {
	w.T.Helper()
	data := w.App(w.URL, user, "ack", Object{"deviceId": DeviceID(user, OldDomain), "subscriptionNewDomain": target}).OK(w.T)
	w.Settle()
	return data
}

func TestSyncAndAcknowledge(t *testing.T) {
	w := ThreeDomains(t, "ann", "bob")
	sync := func(extra Object) Object {
		return w.App(w.URL, "ann", "sync", With(Object{"deviceId": DeviceID("ann", OldDomain)}, extra)).OK(t)
	}
	Equal(t, "before", sync(Object{"fcmToken": "token-of-ann-2"}), Object{"subscriptionNeedsSync": false, "subscriptionNewDomain": nil, "notifications": []any{}})
	w.Edit("providers/acme", With(Moves(OldDomain, NewDomain), Object{"domains": []string{NewDomain, ThirdDomain}}))
	Equal(t, "problems", w.Problems("acme"), nil)
	Equal(t, "seated or not", w.Flags(), map[string]string{"ann": NewDomain, "bob": NewDomain})
	Equal(t, "pushes", w.PushesByToken(), map[string]int{"token-of-ann-2": 1, "token-of-bob": 1})
	Equal(t, "sync", sync(nil), Object{"subscriptionNeedsSync": true, "subscriptionNewDomain": NewDomain, "notifications": []any{}})
	Equal(t, "the old domain, off the list", Standing(w.Config(OldDomain, HWIDOf("ann"))), "premium")

	Equal(t, "acknowledging another domain", ack(w, "ann", ThirdDomain)["subscriptionNeedsSync"], any(true))
	Equal(t, "acknowledging the target", ack(w, "ann", "NEW.example.com")["subscriptionNeedsSync"], any(false))
	Equal(t, "hash", Text(w.Doc("devices/"+DeviceID("ann", OldDomain)), "subscriptionDomainHash"), domain.Hash(NewDomain))
	Equal(t, "the seat", Standing(w.Config(NewDomain, HWIDOf("ann"))), "premium")
	Equal(t, "progress", w.Progress(), "done: 2 flagged, 2 pushed, 0 failed, 1 moved")
}

func TestLateRegistrationsAreFlagged(t *testing.T) {
	w := ThreeDomains(t)
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	w.Register("http", OldDomain)
	Equal(t, "as soon as the reply has come", w.Flags(), map[string]string{"http": NewDomain})
	w.Register("there", NewDomain)
	w.Set("devices/direct", Registration("direct", OldDomain))
	Equal(t, "flags", w.Flags(), map[string]string{"http": NewDomain, "direct": NewDomain})
	Equal(t, "pushes", w.PushesByToken(), map[string]int{"token-of-http": 1, "token-of-direct": 1})
}

func TestRedirectChainAndWithdrawal(t *testing.T) {
	w := ThreeDomains(t, "slow", "moved", "kept")
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	ack(w, "moved", NewDomain)
	sdkWrite(w, "kept", flagCleared)
	w.Edit("providers/acme", Moves(OldDomain, NewDomain, ThirdDomain, NewDomain))
	Equal(t, "after another walk", w.Flags(), map[string]string{"slow": NewDomain})
	Equal(t, "pushes", len(w.Pushes()), 3)

	w.Edit("providers/acme", Moves(OldDomain, ThirdDomain))
	Equal(t, "corrected", w.Flags(), map[string]string{"slow": ThirdDomain, "moved": ThirdDomain, "kept": ThirdDomain})
	Equal(t, "an earlier target", ack(w, "slow", NewDomain)["subscriptionNewDomain"], any(ThirdDomain))

	w.Edit("providers/acme", With(Moves(OldDomain, NewDomain, NewDomain, ThirdDomain), Object{"domains": ThirdDomain}))
	Equal(t, "problems", w.Problems("acme"), nil)
	Equal(t, "chained", w.Flags(), map[string]string{"slow": ThirdDomain, "moved": ThirdDomain, "kept": ThirdDomain})

	w.Edit("providers/acme", With(Moves(OldDomain, NewDomain), Object{"domains": NewDomain}))
	Equal(t, "the second step withdrawn, with all three on its start", w.Flags(), nil)
	w.Register("late", OldDomain)
	Equal(t, "the first step", w.Flags(), map[string]string{"late": NewDomain})
	w.Edit("providers/acme", Object{"migrations": firestore.Delete})
	Equal(t, "all withdrawn", w.Flags(), nil)
	Contains(t, w.Progress(), "withdrawn")
}

func TestPercentMovesAStableShare(t *testing.T) {
	Slow(t, "it needs large data")
	w := ThreeDomains(t)
	w.Fleet("acme", OldDomain, 200, nil)
	share := func(percent any) map[string]string {
		w.Edit("providers/acme", Object{"migrations": Object{"from": "https://OLD.example.com/", "to": NewDomain, "percent": percent}})
		return w.Flags()
	}
	tenth, half := share("10"), share(50.0)
	if len(tenth) < 8 || len(tenth) > 35 || len(half) < 80 || len(half) > 120 {
		t.Errorf("10%% of 200 is %d and 50%% is %d", len(tenth), len(half))
	}
	Equal(t, "pushes", len(w.Pushes()), len(half))
	Equal(t, "back to a tenth", share(10), tenth)
	Equal(t, "everyone", len(share(100)), 200)
}

func TestABadEntryMovesNobody(t *testing.T) {
	w := ThreeDomains(t, "ann")
	w.Provider("rival", nil, "rival.example")
	w.Register("theirs", "rival.example")
	for _, c := range []struct {
		edit          Object
		field, naming string
	}{
		{Moves(OldDomain, "new.exmaple.com"), "migrations[0].to", "did you mean " + NewDomain},
		{Moves(OldDomain, "not a domain"), "migrations[0].to", "expected a domain"},
		{Moves(OldDomain, OldDomain), "migrations[0].to", "cycle"},
		{Moves(OldDomain, NewDomain, NewDomain, ThirdDomain, ThirdDomain, OldDomain), "migrations[2].to", "cycle"},
		{Moves(OldDomain, NewDomain, OldDomain, ThirdDomain), "migrations[1].from", "more than one"},
		{Moves("rival.example", NewDomain), "migrations[0].from", "not a domain of this provider"},
		{Moves(OldDomain, "rival.example"), "migrations[0].to", "not in domains"},
		{Object{"migrations": Object{"from": OldDomain, "to": NewDomain, "precent": 5}}, "migrations[0].precent", `"percent"`},
		{Object{"migrations": Object{"from": OldDomain, "to": NewDomain, "percent": 0}}, "migrations[0].percent", "1 to 100"},
		{With(Moves(OldDomain, "rival.example"), Object{"domains": []string{OldDomain, NewDomain, "rival.example"}}), "migrations[0].to", "another provider"},
	} {
		w.Edit("providers/acme", c.edit)
		Contains(t, w.Problems("acme")[c.field], c.naming)
		Equal(t, fmt.Sprint("flags after ", c.edit), w.Flags(), nil)
	}
	Equal(t, "pushes", len(w.Pushes()), 0)

	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	w.Edit("providers/acme", Moves(OldDomain, "slip.example.com"))
	Equal(t, "a slip in a running migration", w.Flags(), map[string]string{"ann": NewDomain})
	w.Edit("providers/acme", Object{"domains": OldDomain})
	Equal(t, "once its target is not served", w.Flags(), nil)
}

// racingApp is the model of an app that uses HTTP.
type racingApp struct {
	user, id, on string
	// saved is a target that it has yet to acknowledge.
	saved string
	// left are the domains that it left while a later target was waiting, newest first.
	left []string
}

func (a *racingApp) acknowledge(w *World) {
	if a.saved == "" {
		return
	}
	reply := w.App(w.URL, a.user, "ack", Object{"deviceId": a.id, "subscriptionNewDomain": a.saved}).OK(w.T)
	if reply["subscriptionNeedsSync"] == true {
		a.left = slices.Insert(a.left, 0, a.on)
	} else {
		a.left = nil
	}
	a.on, a.saved = a.saved, ""
}

// allowedFlags has one flag, unless the app was overtaken. Then a plan that stood
// only for a moment may have taken its flag back, and with it what it had left.
// One on a domain that an entry led to earlier may follow that entry's correction.
func (a *racingApp) allowedFlags(routes map[string]string, ledTo map[string][]string) []string {
	destination := func(from string) (to string) {
		for at := routes[from]; at != ""; at = routes[at] {
			to = at
		}
		return to
	}
	if to := destination(a.on); to != "" {
		return []string{to}
	}
	allowed := []string{""}
	for _, from := range ledTo[a.on] {
		allowed = append(allowed, destination(from))
	}
	for _, from := range a.left {
		switch to := destination(from); to {
		case "":
		case a.on:
			return allowed
		default:
			return append(allowed, to)
		}
	}
	return allowed
}

// TestEveryDeviceEndsUpAtItsTarget races random edits, registrations and
// acknowledgements against the triggers, and compares with a model of each app.
func TestEveryDeviceEndsUpAtItsTarget(t *testing.T) {
	t.Parallel()
	names := []string{"a.example", "b.example", "c.example", "d.example"}
	rapid.Check(t, func(t *rapid.T) {
		w := NewWorld(t)
		w.Provider("acme", Object{"maxDevices": 3}, names...)
		w.Provider("rival", nil, "rival.example")
		apps, ledTo := map[string]*racingApp{}, map[string][]string{}
		edit := func(targets []string) map[string]string {
			routes, pairs := map[string]string{}, []string{}
			for i, from := range names {
				if to := rapid.SampledFrom(targets[i:]).Draw(t, "to"); to != from {
					routes[from], pairs = to, append(pairs, from, to)
					ledTo[to] = append(ledTo[to], from)
				}
			}
			w.Write("providers/acme", Moves(pairs...))
			return routes
		}
		for step := range 30 {
			user := fmt.Sprint("user", rapid.IntRange(0, 7).Draw(t, "user"))
			switch a, action := apps[user], rapid.IntRange(0, 5).Draw(t, "action"); {
			case action == 0:
				edit(append(names[:4:4], names[0], names[1], "rival.example", "slip.example")) // Cycles and slips too.
			case action == 1:
				edit(names)
			case a == nil:
				on := rapid.SampledFrom(names).Draw(t, "on")
				apps[user] = &racingApp{user: user, id: DeviceID(user, on), on: on}
				if step%2 == 0 {
					w.Register(user, on)
				} else {
					w.Put("devices/"+apps[user].id, Registration(user, on))
				}
			case a.saved != "":
				w.Settle() // The walks of any edits since its sync overtake it.
				a.acknowledge(w)
			default:
				a.saved = Text(w.App(w.URL, user, "sync", Object{"deviceId": a.id}).OK(t), "subscriptionNewDomain")
				if a.saved != "" && !slices.Contains(names, a.saved) {
					t.Fatalf("%s was sent to %s", user, a.saved)
				}
				if punctual := action > 3; punctual {
					a.acknowledge(w)
				}
			}
		}
		w.Settle()
		for _, a := range apps {
			a.acknowledge(w)
		}
		routes := edit(names)
		w.Settle()
		flags := w.Flags()
		for user, a := range apps {
			Equal(t, user+": hash", Text(w.Doc("devices/"+a.id), "subscriptionDomainHash"), domain.Hash(a.on))
			if allowed := a.allowedFlags(routes, ledTo); !slices.Contains(allowed, flags[user]) {
				t.Errorf("%+v is flagged for %q under %v, want one of %q", *a, flags[user], routes, allowed)
			}
		}
	})
}

func TestMigrateCommand(t *testing.T) {
	w := ThreeDomains(t, "ann", "bob")
	w.Register("there", NewDomain)
	Contains(t, w.CLI("migrate", OldDomain, NewDomain, "--dry-run").OK(t), "2 devices would move")
	w.CLI("migrate", OldDomain, "new.exmaple.com").Refused(t, "did you mean "+NewDomain)
	w.CLI("migrate", "nobody.example", NewDomain).Refused(t, "no provider holds nobody.example")
	w.CLI("migrate", OldDomain, NewDomain, "--percent", "0").Refused(t, "percent", "1 to 100")
	w.CLI("migrate", OldDomain).Refused(t, "usage")
	Equal(t, "entries so far", w.Doc("providers/acme")["migrations"], nil)

	done := w.CLI("migrate", "https://"+OldDomain+"/sub/x", NewDomain)
	Contains(t, done.OK(t), "2 devices flagged, 2 pushed")
	Contains(t, done.Errors, "100%")
	Equal(t, "the edit", w.Doc("providers/acme")["migrations"], Moves(OldDomain, NewDomain)["migrations"])
	w.CLI("migrate", NewDomain, OldDomain).Refused(t, "cycle")
	w.CLI("migrate", OldDomain, "--undo").OK(t)
	Equal(t, "flags", w.Flags(), nil)
}
