package device_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/stack"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// sdkApp writes one document under the rules, and waits for the triggers each time.
type sdkApp struct {
	*World
	user, path string
	ref        *firestore.DocumentRef
}

func newSDKApp(w *World, user, id string) sdkApp {
	return sdkApp{w, user, "devices/" + id, w.AsUser(user).Doc("devices/" + id)}
}

func (a sdkApp) set(doc Object, options ...firestore.SetOption) {
	a.T.Helper()
	_, err := a.ref.Set(a.Ctx, doc, options...)
	Must(a.T, err)
	a.Settle()
}

func (a sdkApp) merge(doc Object) { a.T.Helper(); a.set(doc, firestore.MergeAll) }

func (a sdkApp) on(name string) Object { return Registration(a.user, name) }

func (a sdkApp) delete() {
	_, err := a.ref.Delete(a.Ctx)
	Must(a.T, err)
	a.Settle()
}

func (a sdkApp) checkIsOn(name string) {
	a.T.Helper()
	Equal(a.T, "the device is on "+name, Text(a.Doc(a.path), "subscriptionDomainHash"), domain.Hash(name))
}

var falseFlag = Object{"subscriptionNeedsSync": false}

// oneSeat has Ann in its only seat under a given id, and Bob waiting.
func oneSeat(t *testing.T, id string, options ...func(*Setup)) sdkApp {
	w := ParallelWorld(t, options...)
	w.Provider("acme", Object{"maxDevices": 1}, OldDomain, NewDomain, ThirdDomain)
	ann := newSDKApp(w, "ann", id)
	ann.set(ann.on(OldDomain))
	Equal(t, "bob", w.Register("bob", ThirdDomain), "over")
	w.Settle()
	return ann
}

// eventsTwice delivers each event of a device a second time, straight after the first.
func eventsTwice(o *Setup) {
	o.Triggers = func(f serve.Function, direct stack.Deliver) stack.Deliver {
		if f.Name != "DeviceWritten" {
			return direct
		}
		return func(ctx context.Context, e emulator.Event) bool {
			first := direct(ctx, e)
			return direct(ctx, e) && first
		}
	}
}

// eventGate holds back the events of devices until it is opened.
type eventGate struct{ closed atomic.Pointer[chan struct{}] }

func (g *eventGate) use(o *Setup) {
	o.Triggers = func(f serve.Function, direct stack.Deliver) stack.Deliver {
		return func(ctx context.Context, e emulator.Event) bool {
			if closed := g.closed.Load(); closed != nil && f.Name == "DeviceWritten" {
				select {
				case <-*closed:
				case <-ctx.Done():
				}
			}
			return direct(ctx, e)
		}
	}
}

func (g *eventGate) close() { g.closed.Store(new(make(chan struct{}))) }

func (g *eventGate) open() { close(*g.closed.Swap(nil)) }

func TestAWholeSetLosesNothing(t *testing.T) {
	for name, extra := range map[string]Object{"the ten fields": nil, "with a false flag": falseFlag} {
		t.Run(name, func(t *testing.T) {
			ann := oneSeat(t, "ann", eventsTwice)
			register := func(name string) { ann.set(With(With(ann.on(name), Object{"fcmToken": "invalid-token"}), extra)) }
			register(OldDomain)
			ann.Set("notifications/n", Message(Object{"status": "approved"}))
			ann.Edit("providers/acme", Moves(OldDomain, NewDomain))
			kept := func() Object { return With(ann.Doc(ann.path), Object{"lastActive": nil, "flaggedAt": nil}) }
			before := kept()
			Equal(t, "waiting notifications", len(Items(before, "notifications")), 1)
			Equal(t, "seated", before["seated"], any(true))

			register(OldDomain)
			Equal(t, "the document", kept(), before)
			Equal(t, "flags", ann.Flags(), map[string]string{"ann": NewDomain})

			for range 2 { // The first is its acknowledgement.
				register(NewDomain)
				Equal(t, "flags once it has moved", ann.Flags(), nil)
				Equal(t, "progress", ann.Progress(), "done: 1 flagged, 0 pushed, 1 failed, 1 moved")
			}
			ann.CheckSeats("acme", 1, 1)
			Equal(t, "seated at the end", ann.Doc(ann.path)["seated"], any(true))
		})
	}
}

func TestAnOverwrittenDeviceIsSeatedBeforeItsTriggerRuns(t *testing.T) {
	var gate eventGate
	ann := oneSeat(t, "ann", gate.use)
	ann.App(ann.URL, "twin", "register", Registration("ann", NewDomain)).OK(t)
	ann.Settle()
	gate.close()
	_, err := ann.ref.Set(ann.Ctx, ann.on(OldDomain))
	Must(t, err)
	ann.App(ann.URL, "twin", "unregister", Object{"deviceId": DeviceID("twin", NewDomain)}).OK(t)
	_, err = ann.ref.Set(ann.Ctx, ann.on(OldDomain))
	Must(t, err)
	Equal(t, "ann", Standing(ann.Config(OldDomain, HWIDOf("ann"))), "premium")
	Equal(t, "bob", Standing(ann.Config(OldDomain, HWIDOf("bob"))), "over")
	gate.open()
	ann.Settle()
	ann.CheckSeats("acme", 1, 1)
	Equal(t, "seated", ann.Doc(ann.path)["seated"], any(true))
}

func TestAWholeSetKeepsAPlaceInTheQueue(t *testing.T) {
	ann := oneSeat(t, "ann")
	bob := newSDKApp(ann.World, "bob", DeviceID("bob", ThirdDomain))
	ann.Register("kim", OldDomain)
	bob.set(bob.on(ThirdDomain))
	Equal(t, "bob is seated", bob.Doc(bob.path)["seated"], any(false))
	ann.delete()
	Equal(t, "bob is seated once ann has left", bob.Doc(bob.path)["seated"], any(true))
	ann.CheckSeats("acme", 1, 1)
}

func TestAFalseFlagInARegistrationLosesNoMove(t *testing.T) {
	ann := oneSeat(t, "ann", eventsTwice)
	ann.Edit("providers/acme", Moves(OldDomain, ThirdDomain))
	ann.Edit("providers/acme", Moves())
	ann.merge(With(ann.on(OldDomain), falseFlag))
	ann.checkIsOn(OldDomain)
	Equal(t, "flags after a withdrawal", ann.Flags(), nil)

	ann.Edit("providers/acme", Moves(OldDomain, ThirdDomain))
	pushes := len(ann.Pushes())
	ann.merge(With(ann.on(OldDomain), falseFlag))
	ann.checkIsOn(OldDomain)
	Equal(t, "pushes", len(ann.Pushes()), pushes)
	ann.Edit("providers/acme", Moves())
	Equal(t, "flags after a withdrawal that followed it", ann.Flags(), nil)

	ann.Edit("providers/acme", Moves(OldDomain, ThirdDomain))
	ann.merge(With(ann.on(OldDomain), falseFlag))
	Equal(t, "flags", ann.Flags(), map[string]string{"ann": ThirdDomain})
	ann.merge(With(falseFlag, Object{"lastActive": time.Now()}))
	Equal(t, "flags once it has confirmed", ann.Flags(), nil)
	ann.checkIsOn(ThirdDomain)
}

func TestAnAppThatAlwaysRegistersWithAFalseFlagStaysFlagged(t *testing.T) {
	t.Parallel()
	for name, flag := range map[string]func(sdkApp){
		"by a migration": func(a sdkApp) { a.Edit("providers/acme", Moves(OldDomain, ThirdDomain)) },
		"by hand, the target first": func(a sdkApp) {
			a.Edit(a.path, Object{"subscriptionNewDomain": ThirdDomain})
			a.Edit(a.path, Object{"subscriptionNeedsSync": true})
		},
	} {
		t.Run(name, func(t *testing.T) {
			ann := oneSeat(t, "ann", eventsTwice)
			register := func() { ann.merge(With(ann.on(OldDomain), falseFlag)) }
			register()
			flag(ann)
			for range 4 {
				register()
				ann.checkIsOn(OldDomain)
				Equal(t, "flags", ann.Flags(), map[string]string{"ann": ThirdDomain})
			}
			ann.merge(falseFlag)
			ann.checkIsOn(ThirdDomain)
			Equal(t, "flags once it has answered", ann.Flags(), nil)
		})
	}
}

func TestAReinstallKeepsItsSeat(t *testing.T) {
	for name, c := range map[string]struct {
		first, second string
		options       []firestore.SetOption
	}{
		"by uid":             {"ann", "ann2", nil},
		"by HWID":            {HWIDOf("ann"), HWIDOf("ann"), nil},
		"by hash with merge": {domain.Hash(HWIDOf("ann")), domain.Hash(HWIDOf("ann")), []firestore.SetOption{firestore.MergeAll}},
	} {
		t.Run(name, func(t *testing.T) {
			ann := oneSeat(t, c.first)
			ann.Edit("providers/acme", Moves(OldDomain, NewDomain))
			ann.merge(falseFlag)
			again := newSDKApp(ann.World, "ann2", c.second)
			again.set(With(ann.on(OldDomain), Object{"uid": "ann2", "fcmToken": "token-of-ann2"}), c.options...)
			Equal(t, "seated", again.Doc(again.path)["seated"], any(true))
			Equal(t, "its old URL is flagged", again.Flags(), map[string]string{"ann2": NewDomain})
			again.CheckSeats("acme", 1, 1)
		})
	}
}

func TestOneDocumentCanChangeItsProvider(t *testing.T) {
	ann := oneSeat(t, "ann")
	ann.Provider("rival", nil, "rival.example")
	ann.Edit("providers/acme", Moves(OldDomain, NewDomain))
	ann.merge(falseFlag)
	ann.Edit("providers/acme", With(Moves(), Object{"domains": []string{NewDomain, ThirdDomain}}))
	ann.CLI("domain", "release", OldDomain).OK(t)
	ann.set(ann.on(OldDomain)) // It never updates its hash.
	ann.checkIsOn(NewDomain)
	Equal(t, "seated", ann.Doc(ann.path)["seated"], any(true))

	ann.set(ann.on("rival.example"))
	ann.CheckSeats("rival", 1, 0)
	ann.CheckSeats("acme", 1, 0)
}

func TestAnIDMadeFromTheDomainLeavesOneDocumentAfterAMove(t *testing.T) {
	for name, move := range map[string]func(old, moved sdkApp){
		"it acknowledges first": func(old, moved sdkApp) { old.merge(falseFlag); moved.merge(moved.on(NewDomain)) },
		"it registers first":    func(old, moved sdkApp) { moved.merge(moved.on(NewDomain)); old.merge(falseFlag) },
	} {
		t.Run(name, func(t *testing.T) {
			old := oneSeat(t, DeviceID("ann", OldDomain), eventsTwice)
			moved := newSDKApp(old.World, "ann", DeviceID("ann", NewDomain))
			old.Edit("providers/acme", Moves(OldDomain, NewDomain))
			move(old, moved)
			Equal(t, "documents", slices.Sorted(maps.Keys(old.All("devices"))), []string{DeviceID("ann", NewDomain), DeviceID("bob", ThirdDomain)})
			old.Sweep()
			Equal(t, "progress", old.Progress(), "done: 1 flagged, 1 pushed, 0 failed, 1 moved")
			old.CheckSeats("acme", 1, 1)

			old.merge(old.on(OldDomain)) // The user adds the old URL again.
			old.merge(falseFlag)
			moved.delete()
			Equal(t, "bob", old.Doc("devices/" + DeviceID("bob", ThirdDomain))["seated"], any(true))
			old.CheckSeats("acme", 1, 0)
		})
	}
}

func TestAPairOfDocumentsFromAnEarlierReleaseGoesTogether(t *testing.T) {
	old := oneSeat(t, DeviceID("ann", OldDomain))
	old.Edit("providers/acme", Moves(OldDomain, NewDomain))
	old.merge(falseFlag)
	moved := newSDKApp(old.World, "ann", DeviceID("ann", NewDomain))
	old.Set(moved.path, With(moved.on(NewDomain), Object{"createdAt": time.Now()}))
	Equal(t, "documents", len(old.All("devices")), 3)
	moved.delete()
	old.CheckSeats("acme", 1, 0)
}

func TestSubscriptionsOnTwoDomainsKeepTheirDocuments(t *testing.T) {
	first := oneSeat(t, DeviceID("ann", OldDomain))
	second := newSDKApp(first.World, "ann", DeviceID("ann", NewDomain))
	second.merge(second.on(NewDomain))
	first.Edit("providers/acme", Moves(OldDomain, NewDomain))
	first.merge(falseFlag)
	second.delete()
	Equal(t, "the first is seated", first.Doc(first.path)["seated"], any(true))
	first.CheckSeats("acme", 1, 1)
}

func TestAUserHoldsNoMoreSeatsThanOverHTTP(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"maxDevices": 500}, OldDomain)
	db := w.AsUser("eve")
	phone := func(i int, name string) Object {
		return With(Registration(fmt.Sprint("phone", i), name), Object{"uid": "eve"})
	}
	write := func(i int, name string) error {
		_, err := db.Doc(fmt.Sprint("devices/eve", i)).Set(w.Ctx, phone(i, name))
		return err
	}
	Equal(t, "writes", AtOnce(5, func(i int) error { return write(i, "nobody.example") }), map[error]int{nil: 5})
	for range 2 { // They come from another domain, and are then overwritten.
		Equal(t, "writes", AtOnce(8, func(i int) error { return write(i, OldDomain) }), map[error]int{nil: 8})
		w.Settle()
	}
	w.Sweep()
	w.CheckSeats("acme", 1, 0)
	w.App(w.URL, "eve", "register", phone(9, OldDomain)).Refused(t, 400, "another hwid")
	Contains(t, w.CLI("doctor").Out, "ok    Provider acme has its seats counted")

	w.Muted.Store(true)
	w.Seed("spare", "nobody.example", 100, func(int) Object { return Object{"uid": "hoarder"} })
	w.Settle()
	w.Muted.Store(false)
	hoarder := newSDKApp(w, "hoarder", "one-too-many")
	hoarder.set(hoarder.on(OldDomain))
	w.CheckSeats("acme", 1, 0)
	w.Remove("devices/" + DeviceID("spare00000", "nobody.example"))
	w.Sweep()
	w.CheckSeats("acme", 2, 0)
}

func TestAnIDTakenByAnotherUserStopsNoRegistration(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	taken := []string{DeviceID("ann", OldDomain), DeviceID("ann", OldDomain) + "_2"}
	for _, id := range taken {
		newSDKApp(w, "eve", id).set(With(Registration("ann", OldDomain), Object{"uid": "eve"}))
	}
	register := func() string {
		return Text(w.App(w.URL, "ann", "register", Registration("ann", OldDomain)).OK(t), "deviceId")
	}
	id := register()
	Equal(t, "the id a second time", register(), id)
	Equal(t, "its user", Text(w.Doc("devices/"+id), "uid"), "ann")
	for _, id := range taken {
		Equal(t, "the user of a taken id", Text(w.Doc("devices/"+id), "uid"), "eve")
	}
}

func TestAWrongClockIsCorrected(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"releaseIdleAfterDays": 2}, OldDomain)
	for _, days := range []int{-20, -3, 3, 4000} {
		app := newSDKApp(w, fmt.Sprint("user", days), fmt.Sprint("clock", days))
		app.set(With(app.on(OldDomain), Object{"lastActive": time.Now().AddDate(0, 0, days)}))
		w.Sweep()
		Equal(t, fmt.Sprint(days, " days off is seated"), w.Doc(app.path)["seated"], any(true))
		for _, options := range [][]firestore.SetOption{nil, {firestore.MergeAll}} {
			started := time.Now()
			app.set(With(app.on(OldDomain), Object{"lastActive": started.AddDate(0, 0, days)}), options...)
			stored, _ := w.Doc(app.path)["lastActive"].(time.Time)
			Equal(t, fmt.Sprint(days, " days off is now"), stored.After(started.Add(-time.Second)) && stored.Before(time.Now()), true)
		}
	}
	w.Sweep()
	w.CheckSeats("acme", 4, 0)
}
