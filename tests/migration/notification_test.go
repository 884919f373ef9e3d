package migration_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/app/notification"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// audienceWorld has five devices that differ in every filter, and a rival's.
func audienceWorld(t *testing.T) *World {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"settings": Object{"adminHwids": HWIDOf("ann")}}, OldDomain, NewDomain)
	w.Provider("rival", nil, "rival.example")
	for user, extra := range map[string]Object{
		"ann":    {"platform": "ios", "locale": "ru_RU", "appVersion": "2.0"},
		"bob":    {"locale": "en-us", "lastActive": time.Now().AddDate(0, 0, -10)},
		"cat":    {"locale": "RU", "subscriptionDomainHash": Registration("", NewDomain)["subscriptionDomainHash"]},
		"dan":    {"platform": "windows", "locale": "pt_BR", "appVersion": "2.0.1"},
		"theirs": Registration("theirs", "rival.example"),
	} {
		w.Set("devices/"+user, With(Registration(user, OldDomain), extra))
	}
	return w
}

func TestEachFilterSelectsItsDevices(t *testing.T) {
	w := audienceWorld(t)
	for i, c := range []struct {
		segment Object
		want    string
	}{
		{nil, "ann bob cat dan"},
		{Object{"platform": "all"}, "ann bob cat dan"},
		{Object{"platform": "Android"}, "bob cat"},
		{Object{"region": []any{"ru"}}, "ann cat"},
		{Object{"region": "US, pt-br"}, "bob dan"},
		{Object{"domain": "https://NEW.example.com"}, "cat"},
		{Object{"activeDays": "7"}, "ann cat dan"},
		{Object{"appVersion": "2.0"}, "ann"},
		{Object{"hwid": HWIDOf("dan")}, "dan"},
		{Object{"hwid": HWIDOf("theirs")}, ""},
		{Object{"platform": "android", "region": "RU", "activeDays": 7}, "cat"},
	} {
		id := fmt.Sprint("n", i)
		size, err := notification.Audience(w.Ctx, w.DB, "acme", Object{"title": "a", "body": "b", "targetSegment": c.segment})
		Must(t, err)
		w.Set("notifications/"+id, Message(Object{"targetSegment": c.segment, "status": "approved"}))
		want := strings.Fields(c.want)
		Equal(t, fmt.Sprint(c.segment), w.Recipients(id), want)
		Equal(t, "foreseen and delivered", []int{int(size), Number(w.Doc("notifications/"+id), "deliveredCount")}, []int{len(want), len(want)})
	}
}

func TestNothingUnapprovedIsSent(t *testing.T) {
	w := audienceWorld(t)
	w.Provider("basic", Object{"isPremium": false}, "basic.example")
	approved := func(extra Object) Object { return With(Object{"status": "approved"}, extra) }
	for id, c := range map[string]struct {
		extra          Object
		status, reason string
	}{
		"pending":     {nil, "pending", ""},
		"rival":       {approved(Object{"targetSegment": Object{"domain": "rival.example"}}), "failed", "not a domain of this provider"},
		"no-status":   {Object{"status": nil}, "pending", ""},
		"self-marked": {Object{"autoApproved": true}, "pending", ""},
		"not-admin":   {Object{"targetSegment": Object{"hwid": HWIDOf("bob")}}, "pending", ""},
		"other-case":  {Object{"targetSegment": Object{"hwid": strings.ToUpper(HWIDOf("ann"))}}, "failed", "none of your devices"},
		"rejected":    {Object{"status": "Rejected"}, "rejected", ""},
		"cancelled":   {Object{"status": "cancelled"}, "cancelled", ""},
		"slip":        {Object{"status": "aproved"}, "failed", "status: expected"},
		"no-premium":  {approved(Object{"providerId": "basic"}), "failed", "Premium"},
		"no-provider": {approved(Object{"providerId": "nobody"}), "failed", "no provider"},
		"long-title":  {approved(Object{"title": strings.Repeat("я", 101)}), "failed", "title: expected"},
		"bad-filter":  {approved(Object{"targetSegment": Object{"platfrom": "ios"}}), "failed", `"platform"`},
		"too-large":   {Object{"body": strings.Repeat("🚀", 500)}, "failed", "4096"},
	} {
		w.Set("notifications/"+id, Message(c.extra))
		doc := w.Doc("notifications/" + id)
		Equal(t, id, Text(doc, "status"), c.status)
		Contains(t, Text(doc, "failureReason"), c.reason)
	}
	w.Sweep()
	Equal(t, "pushes", len(w.Pushes()), 0)

	w.Edit("notifications/pending", Object{"status": " Approved"})
	w.Edit("notifications/pending", Object{"status": "pending"})
	w.Edit("notifications/pending", Object{"status": "approved"})
	Equal(t, "approved twice", w.Recipients("pending"), []string{"ann", "bob", "cat", "dan"})
}

func TestAnAdminDeviceNeedsNoApproval(t *testing.T) {
	w := audienceWorld(t)
	w.Set("notifications/test", Message(Object{
		"targetSegment": Object{"hwid": HWIDOf("ann")}, "body": strings.Repeat("я", 500),
		"image": "https://example.com/i.png", "url": "t.me/acme", "forceTimer": "3",
	}))
	doc := w.Doc("notifications/test")
	Equal(t, "moderation", []any{doc["status"], doc["autoApproved"], doc["finishedAt"] != nil}, []any{"approved", true, true})
	Equal(t, "recipients", w.Recipients("test"), []string{"ann"})
	Equal(t, "the image on iOS", w.Pushes()[0]["apns"], any(Parse(t, `{"payload": {"aps": {"mutable-content": 1}}, "fcm_options": {"image": "https://example.com/i.png"}}`)))
	Equal(t, "data", w.Pushes()[0]["data"], any(Object{
		"type": "notification", "id": "test", "title": "Hello", "body": strings.Repeat("я", 500), "image": "https://example.com/i.png",
		"url": "https://t.me/acme", "urlButtonName": "Open", "forceTimer": "3",
	}))
}

func TestDevicesWithoutAPushTokenFindItOnSync(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	w.Fleet("acme", OldDomain, onePage+10, MixedTokens)
	w.Set("notifications/first", Message(Object{"status": "approved"}))
	doc := w.Doc("notifications/first")
	Equal(t, "delivered and failed", []int{Number(doc, "deliveredCount"), Number(doc, "failedCount")}, []int{369, 41})
	for _, user := range []string{"acme00000", "acme00001"} { // A dead token, and none.
		request := Object{"deviceId": DeviceID(user, OldDomain)}
		Equal(t, user, Items(w.App(w.URL, user, "sync", request).OK(t), "notifications"), []any{Object{"id": "first", "title": "Hello", "body": "World"}})
		w.App(w.URL, user, "ack", With(request, Object{"notificationIds": []string{"first"}})).OK(t)
		Equal(t, user+" once shown", Items(w.App(w.URL, user, "sync", request).OK(t), "notifications"), nil)
	}
}

func TestADeviceWhosePushIsRefusedFindsItOnSync(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	w.App(w.URL, "ann", "register", With(Registration("ann", OldDomain), Object{"fcmToken": "invalid-from-apns"})).OK(t)
	w.Set("notifications/n", Message(Object{"status": "approved"}))
	Equal(t, "inbox", w.Inbox("ann"), []string{"n"})
	Equal(t, "token", Text(w.Doc("devices/"+DeviceID("ann", OldDomain)), "fcmToken"), "invalid-from-apns")
}

func TestAPushThatIsGivenUpIsFoundOnSync(t *testing.T) {
	w := ParallelWorld(t, newFCMGate(t, failWith(500, "")).use)
	w.Provider("acme", nil, OldDomain)
	w.Register("ann", OldDomain)
	w.Register("bob", OldDomain)
	w.Put("notifications/n", Message(Object{"status": "approved"}))
	Eventually(t, "the first attempt", func() bool { return len(w.WaitingPages("notification-n")) == 1 })
	w.Write("devices/"+DeviceID("bob", OldDomain), Object{"fcmToken": nil}) // Another delivery found it dead.
	w.AgePushes("notification-n", w.WaitingPages("notification-n"), 2*time.Hour)
	w.Settle()
	Equal(t, "inboxes", [][]string{w.Inbox("ann"), w.Inbox("bob")}, [][]string{{"n"}, {"n"}})
}

func TestOneInstallationOnTwoDomainsIsPushedOnce(t *testing.T) {
	w := ThreeDomains(t, "ann")
	w.Register("ann", NewDomain)
	w.Set("notifications/n", Message(Object{"status": "approved"}))
	Equal(t, "recipients", w.Recipients("n"), []string{"ann"})
}

func TestApprovalRacingCancellationHasOneOutcome(t *testing.T) {
	Slow(t, "it needs large data")
	w := ThreeDomains(t, "ann")
	for range 8 {
		n, err := notification.Create(w.Ctx, w.DB, "acme", Object{"title": "a", "body": "b"})
		Must(t, err)
		outcomes := AtOnce(2, func(i int) string {
			var err error
			var result notification.Notification
			if i == 0 {
				result, err = notification.Moderate(w.Ctx, w.DB, n.ID, notification.Approved, "")
			} else {
				result, err = notification.Cancel(w.Ctx, w.DB, "acme", n.ID)
			}
			if fault.Is(err, fault.Conflict) {
				return "lost"
			}
			return result.Status
		})
		w.Settle()
		final := Text(w.Doc("notifications/"+n.ID), "status")
		Equal(t, "outcomes", slices.Sorted(maps.Keys(outcomes)), []string{final, "lost"})
		Equal(t, "sent", len(w.Recipients(n.ID)) == 1, final == "approved")

		// The loser tries again in the console, which writes without conditions.
		w.Edit("notifications/"+n.ID, Object{"status": map[string]string{"approved": "cancelled", "cancelled": "approved"}[final]})
		Equal(t, "status after a late edit", Text(w.Doc("notifications/"+n.ID), "status"), final)
		Equal(t, "sent after a late edit", len(w.Recipients(n.ID)) == 1, final == "approved")
	}
}

func TestTheSweepSendsANotificationWhoseEventWasLost(t *testing.T) {
	w := ParallelWorld(t, Without("NotificationWritten"))
	w.Provider("acme", nil, OldDomain)
	w.Register("ann", OldDomain)
	w.Set("notifications/n", Message(Object{"status": nil}))
	w.Sweep()
	Equal(t, "status", Text(w.Doc("notifications/n"), "status"), "pending")
	w.Edit("notifications/n", Object{"status": "approved"})
	w.Sweep()
	Equal(t, "recipients", w.Recipients("n"), []string{"ann"})
}
