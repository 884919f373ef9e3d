package migration_test

import (
	"errors"
	"fmt"
	"testing"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// sdkWrite changes a user's first registration under the rules, and waits for the triggers.
func sdkWrite(w *World, user string, fields Object) {
	w.T.Helper()
	_, err := w.AsUser(user).Doc("devices/"+DeviceID(user, OldDomain)).Set(w.Ctx, fields, firestore.MergeAll)
	Must(w.T, err)
	w.Settle()
}

var flagCleared = Object{"subscriptionNeedsSync": false}

func TestAnAppThatOnlyClearsItsFlagHasMovedForEveryPurpose(t *testing.T) {
	w := ThreeDomains(t, "ann")
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	sdkWrite(w, "ann", flagCleared)
	w.Edit("providers/acme", With(Moves(), Object{"domains": []string{NewDomain, ThirdDomain}}))
	Equal(t, "problems once tidied", w.Problems("acme"), nil)
	w.CLI("domain", "release", OldDomain).OK(t)
	w.Provider("next", nil, OldDomain)
	sdkWrite(w, "ann", Registration("ann", OldDomain)) // It refreshes with the hash that it never updated.

	w.CheckSeats("acme", 1, 0)
	w.CheckSeats("next", 0, 0)
	w.Set("notifications/ours", Message(Object{"status": "approved", "targetSegment": Object{"domain": NewDomain}}))
	w.Set("notifications/theirs", Message(Object{"status": "approved", "providerId": "next"}))
	Equal(t, "recipients", [][]string{w.Recipients("ours"), w.Recipients("theirs")}, [][]string{{"ann"}, nil})
	w.Edit("providers/acme", Moves(NewDomain, ThirdDomain))
	Equal(t, "flags", w.Flags(), map[string]string{"ann": ThirdDomain})
}

func TestAnAcknowledgementAfterAWithdrawalCounts(t *testing.T) {
	w := ThreeDomains(t, "http", "hash", "flag", "stayed")
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	w.Edit("providers/acme", Moves())
	ack(w, "http", NewDomain)
	sdkWrite(w, "hash", With(flagCleared, Object{"subscriptionDomainHash": domain.Hash(NewDomain)}))
	sdkWrite(w, "flag", flagCleared)
	w.Edit("providers/acme", Moves(NewDomain, ThirdDomain))
	Equal(t, "flags", w.Flags(), map[string]string{"http": ThirdDomain, "hash": ThirdDomain, "flag": ThirdDomain})
}

func TestAnOvertakenAppFollowsOnlyTheEntryThatSentIt(t *testing.T) {
	const fourthDomain = "fourth.example.com"
	both := func(target string) map[string]string { return map[string]string{"http": target, "sdk": target} }
	for name, c := range map[string]struct {
		edit Object
		want map[string]string
	}{
		"kept":          {Moves(OldDomain, ThirdDomain, fourthDomain, ThirdDomain), both(ThirdDomain)},
		"withdrawn":     {Moves(fourthDomain, ThirdDomain), nil},
		"changed again": {Moves(OldDomain, fourthDomain), both(fourthDomain)},
		"changed back":  {Moves(OldDomain, NewDomain), nil},
		"mistyped":      {Moves(OldDomain, "slip.example.com"), both(ThirdDomain)},
		"outranked":     {Moves(OldDomain, ThirdDomain, NewDomain, fourthDomain), both(fourthDomain)},
	} {
		t.Run(name, func(t *testing.T) {
			w := ThreeDomains(t, "http", "sdk")
			w.Edit("providers/acme", With(Moves(OldDomain, NewDomain), Object{"domains": []string{OldDomain, NewDomain, ThirdDomain, fourthDomain}}))
			w.Edit("providers/acme", Moves(OldDomain, ThirdDomain))
			ack(w, "http", NewDomain)
			sdkWrite(w, "sdk", With(flagCleared, Object{"subscriptionDomainHash": domain.Hash(NewDomain)}))
			Equal(t, "flags once overtaken", w.Flags(), both(ThirdDomain))
			w.Edit("providers/acme", c.edit)
			Equal(t, "flags", w.Flags(), c.want)
		})
	}
}

func TestAnAppThatIsOvertakenTwiceStillArrives(t *testing.T) {
	const fourthDomain = "fourth.example.com"
	w := ThreeDomains(t, "ann")
	w.Edit("providers/acme", With(Moves(OldDomain, NewDomain), Object{"domains": []string{OldDomain, NewDomain, ThirdDomain, fourthDomain}}))
	w.Edit("providers/acme", Moves(OldDomain, ThirdDomain))
	ack(w, "ann", NewDomain)
	w.Edit("providers/acme", Moves(OldDomain, fourthDomain))
	ack(w, "ann", ThirdDomain)
	Equal(t, "flags", w.Flags(), map[string]string{"ann": fourthDomain})
	ack(w, "ann", fourthDomain)
	Equal(t, "flags once it has caught up", w.Flags(), nil)
}

func TestAnAppThatMayHaveSavedEitherTargetIsAskedAgain(t *testing.T) {
	w := ThreeDomains(t, "ann")
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	w.Edit("providers/acme", Moves(OldDomain, ThirdDomain))
	sdkWrite(w, "ann", flagCleared)
	w.Edit("providers/acme", Moves())
	Equal(t, "flags", w.Flags(), map[string]string{"ann": ThirdDomain})
	sdkWrite(w, "ann", flagCleared)
	Equal(t, "flags once it has confirmed", w.Flags(), nil)
}

func TestAddingTheOldURLAgainIsFlaggedAgain(t *testing.T) {
	w := ThreeDomains(t, "http", "sdk")
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	ack(w, "http", NewDomain)
	sdkWrite(w, "sdk", flagCleared)
	Equal(t, "flags once moved", w.Flags(), nil)
	Equal(t, "id", Text(w.App(w.URL, "http", "register", Registration("http", OldDomain)).OK(t), "deviceId"), DeviceID("http", OldDomain))
	sdkWrite(w, "sdk", Registration("sdk", OldDomain))
	Equal(t, "flags", w.Flags(), map[string]string{"http": NewDomain, "sdk": NewDomain})
	w.CheckSeats("acme", 1, 1)
}

// goApp is an app with subscriptions, on the Go client.
type goApp struct {
	*World
	client    *client.Client
	urls, ids []string
}

func (a *goApp) register(i int) {
	registered, err := a.client.Register(a.Ctx, a.urls[i], client.Device{Platform: "linux"})
	Must(a.T, err)
	a.ids[i] = registered.DeviceID
}

func (a *goApp) sync() {
	for i := range a.urls {
		_, err := a.client.Sync(a.Ctx, a.ids[i], a.urls[i], func(moved string) error { a.urls[i] = moved; return nil })
		Must(a.T, err)
	}
}

func (a *goApp) unregister(i int) {
	Must(a.T, a.client.Unregister(a.Ctx, a.ids[i]))
	a.Settle()
}

func twoSubscriptions(t *testing.T) *goApp {
	w := ThreeDomains(t)
	return &goApp{w, w.GoClient("ann"), []string{"https://" + OldDomain + "/sub/ONE", "https://" + OldDomain + "/sub/TWO"}, make([]string, 2)}
}

func TestTwoSubscriptionsOnOneDomain(t *testing.T) {
	a := twoSubscriptions(t)
	AtOnce(2, func(i int) bool { a.register(i); return true })
	a.Edit("providers/acme", Moves(OldDomain, NewDomain))
	a.sync()
	Equal(t, "URLs", a.urls, []string{"https://" + NewDomain + "/sub/ONE", "https://" + NewDomain + "/sub/TWO"})
	Lacks(t, fmt.Sprint(a.All("devices")), "ONE", "TWO")

	first := a.ids[0]
	a.register(0)
	Equal(t, "the id with the moved URL", a.ids[0], first)
	a.unregister(0)
	a.CheckSeats("acme", 1, 0)
	a.register(1)
	a.unregister(1)
	a.CheckSeats("acme", 0, 0)
}

func TestTwoSubscriptionsThatShareAnEarlierRegistrationBothMove(t *testing.T) {
	a := twoSubscriptions(t)
	a.Register("ann", OldDomain)
	a.ids = []string{DeviceID("ann", OldDomain), DeviceID("ann", OldDomain)}
	a.Edit("providers/acme", Moves(OldDomain, NewDomain))
	a.sync()
	Equal(t, "URLs", a.urls, []string{"https://" + NewDomain + "/sub/ONE", "https://" + NewDomain + "/sub/TWO"})
	Equal(t, "flags", a.Flags(), nil)
}

func TestRegisteringWithASavedTargetIsItsAcknowledgement(t *testing.T) {
	a := twoSubscriptions(t)
	a.register(0)
	a.Edit("providers/acme", Moves(OldDomain, NewDomain))
	_, err := a.client.Sync(a.Ctx, a.ids[0], a.urls[0], func(moved string) error { a.urls[0] = moved; return errors.New("killed") })
	Equal(t, "the sync was cut short", err != nil, true)
	a.register(0)
	Equal(t, "flags", a.Flags(), nil)
	a.unregister(0)
	a.CheckSeats("acme", 0, 0)
}

func TestRegisteringOverHTTPWithTheMovedURLFindsTheRegistration(t *testing.T) {
	w := ThreeDomains(t, "ann")
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	ack(w, "ann", NewDomain)
	id := Text(w.App(w.URL, "ann", "register", Registration("ann", NewDomain)).OK(t), "deviceId")
	w.App(w.URL, "ann", "unregister", Object{"deviceId": id}).OK(t)
	w.CheckSeats("acme", 0, 0)
}

func TestWhatALoneRegistrationCosts(t *testing.T) {
	w := NewWorld(t)
	w.Provider("roomy", Object{"maxDevices": 1000}, "roomy.example")
	w.Provider("full", Object{"maxDevices": 0}, "full.example")
	w.Provider("moved", nil, OldDomain, NewDomain)
	w.Edit("providers/moved", With(Moves(OldDomain, NewDomain), Object{"domains": NewDomain}))
	for name, reads := range map[string]float64{"roomy.example": 9, "full.example": 9, NewDomain: 10, "nobody.example": 4} {
		spent := w.Each(1, 1, func() { w.Register("user-of-"+name, name) })
		Equal(t, name+": reads and invocations", []float64{spent.Reads, spent.Invocations}, []float64{reads, 2})
	}
}

func TestAnAdminDeviceNotifiesOnlyItself(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"settings": Object{"adminHwids": HWIDOf("ann")}}, OldDomain)
	w.Register("ann", OldDomain)
	w.Register("bob", OldDomain)
	w.Register("stray", "nobody.example")
	w.App(w.URL, "eve", "register", With(Registration("ann", OldDomain), Object{"fcmToken": "token-of-eve"})).OK(t) // With ann's HWID.
	notify := func(user, id string, extra Object) Reply {
		return w.App(w.URL, user, "notify", With(Object{"deviceId": id, "title": "Hi", "body": "There"}, extra))
	}
	for _, user := range []string{"ann", "eve"} {
		sent := notify(user, DeviceID(user, OldDomain), Object{"targetSegment": Object{"hwid": HWIDOf("bob")}}).OK(t)
		w.Settle()
		Equal(t, "recipients", w.Recipients(Text(sent, "id")), []string{user})
		doc := w.Doc("notifications/" + Text(sent, "id"))
		Equal(t, "moderation", []any{doc["status"], doc["autoApproved"], Number(doc, "deliveredCount")}, []any{"approved", true, 1})
	}
	notify("bob", DeviceID("bob", OldDomain), nil).Refused(t, 403, "adminHwids")
	notify("stray", DeviceID("stray", "nobody.example"), nil).Refused(t, 403, "adminHwids")
	notify("bob", DeviceID("ann", OldDomain), nil).Refused(t, 404)
	notify("ann", DeviceID("ann", OldDomain), Object{"title": nil}).Refused(t, 400, "title")
	notify("ann", DeviceID("ann", OldDomain), Object{"providerId": "rival"}).Refused(t, 403, "providerId")
	Equal(t, "notifications", len(w.All("notifications")), 2)
}
