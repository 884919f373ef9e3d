package device_test

import (
	"maps"
	"slices"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func silentFor(days int) Object { return Object{"lastActive": time.Now().AddDate(0, 0, -days)} }

// importPhone writes a device that registered long ago.
func importPhone(w *World, user string, token any, silentDays int) {
	history := With(silentFor(silentDays), Object{"createdAt": time.Now().AddDate(-3, 0, 0)})
	w.Set("devices/"+user, With(With(Registration(user, OldDomain), history), Object{"fcmToken": token}))
}

func deviceIDs(w *World) []string { return slices.Sorted(maps.Keys(w.All("devices"))) }

func TestAnUninstalledAppGivesUpItsSeatThoughNothingIsPushed(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"maxDevices": 5}, OldDomain)
	importPhone(w, "gone", "dead-1", 700)
	importPhone(w, "recent", "dead-2", 29)
	importPhone(w, "asleep", "alive", 700)
	importPhone(w, "refused", "invalid-1", 700)
	importPhone(w, "desktop", nil, 700)
	Equal(t, "a real user", w.Register("ann", OldDomain), "over")
	w.Sweep()
	Equal(t, "devices", deviceIDs(w), []string{DeviceID("ann", OldDomain), "asleep", "desktop", "recent", "refused"})
	Equal(t, "the real user", Standing(w.Config(OldDomain, HWIDOf("ann"))), "premium")
	w.CheckSeats("acme", 5, 0)
	Equal(t, "pushes that were delivered", w.Pushes(), nil)
	Equal(t, "writes of another sweep on the same day", w.Meter.During(w.Sweep).Writes, 1)

	w.Edit("devices/recent", silentFor(31))
	w.Edit("deliveries/tokens-acme", Object{"updatedAt": time.Now().Add(-25 * time.Hour)})
	w.Sweep()
	w.CheckSeats("acme", 4, 0)
}

func TestADeadTokenIsRememberedUntilTheDeviceHasBeenSilentFor30Days(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	importPhone(w, "gone", "dead-gone", 700)
	for _, user := range []string{"later", "renewed", "active"} {
		importPhone(w, user, "dead-"+user, 29)
	}
	w.Set("notifications/n", Message(Object{"status": "approved"}))
	w.Sweep()
	Equal(t, "devices after a push", deviceIDs(w), []string{"active", "later", "renewed"})

	w.App(w.URL, "renewed", "sync", Object{"deviceId": "renewed", "fcmToken": "alive"}).OK(t)
	for _, id := range deviceIDs(w) {
		w.Edit("devices/"+id, silentFor(31))
	}
	w.App(w.URL, "active", "sync", Object{"deviceId": "active"}).OK(t)
	w.Sweep()
	Equal(t, "devices two days later", deviceIDs(w), []string{"active", "renewed"})
	w.CheckSeats("acme", 2, 0)
}
