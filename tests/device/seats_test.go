package device_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"cloud.google.com/go/firestore"
	pb "cloud.google.com/go/firestore/apiv1/firestorepb"
	"pgregory.net/rapid"

	"github.com/signpost-vpn/signpost/internal/local/standin"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestACrowdGetsExactlyTheSeatsThereAre(t *testing.T) {
	w := NewWorld(t)
	w.Provider("acme", Object{"maxDevices": 50}, "example.com")
	Equal(t, "replies", Crowd(w), map[string]int{"200 premium": 50, "200 over": 150})
	w.Settle()
	w.CheckSeats("acme", 50, 150)
}

func TestAskingAgainDoesNotBeatTheLimit(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"maxDevices": 1, "theme": Object{"enabled": true}}, "example.com")
	Equal(t, "while there is room", Standing(ConfigAt(t, w.URL, "example.com", HWIDOf("bob"))), "premium")
	Equal(t, "ann", w.Register("ann", "example.com"), "premium")
	for range 2 {
		Equal(t, "bob registers", w.Register("bob", "example.com"), "over")
		// This instance has cached that there is room.
		config := ConfigAt(t, w.URL, "example.com", HWIDOf("bob"))
		Equal(t, "bob asks", Standing(config), "over")
		Equal(t, "bob's theme", config["theme"], any(defaultTheme))
		Equal(t, "bob leaves out hwid", Standing(ConfigAt(t, w.URL, "example.com", "")), "over")
		Equal(t, "ann asks", Standing(ConfigAt(t, w.URL, "example.com", HWIDOf("ann"))), "premium")
	}
}

func TestASeatHoldsOnEveryDomainAndAcrossReinstalls(t *testing.T) {
	w := ParallelWorld(t)
	var names []string
	for i := range 45 {
		names = append(names, fmt.Sprintf("d%d.example.com", i))
	}
	w.Provider("acme", Object{"maxDevices": 1}, names...)
	w.Provider("rival", Object{"maxDevices": 0}, "rival.example")
	w.Register("ann", names[40])
	for _, name := range names {
		Equal(t, name, Standing(ConfigAt(t, w.URL, name, HWIDOf("ann"))), "premium")
	}
	Equal(t, "a stranger", Standing(ConfigAt(t, w.URL, names[44], "other")), "over")
	Equal(t, "at another provider", Standing(ConfigAt(t, w.URL, "rival.example", HWIDOf("ann"))), "over")

	reinstall := w.App(w.URL, "ann-again", "register", Registration("ann", names[2])).OK(t)
	Equal(t, "a reinstall", Standing(reinstall), "premium")
	w.App(w.URL, "ann", "unregister", Object{"deviceId": DeviceID("ann", names[40])}).OK(t)
	w.Sweep()
	w.CheckSeats("acme", 1, 0)
}

func TestWaitingDevicesAreSeatedOldestFirst(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"maxDevices": 1}, "example.com")
	users := []string{"zoe", "max", "ann", "kim"}
	for _, user := range users {
		w.Set("devices/"+DeviceID(user, "example.com"), Registration(user, "example.com"))
	}
	seated := func() (names []string) {
		for _, user := range users {
			if w.Doc("devices/" + DeviceID(user, "example.com"))["seated"] == true {
				names = append(names, user)
			}
		}
		return names
	}
	Equal(t, "at first", seated(), []string{"zoe"})
	w.Remove("devices/" + DeviceID("zoe", "example.com"))
	Equal(t, "after a deletion", seated(), []string{"max"})
	w.Edit("providers/acme", Object{"maxDevices": "2"})
	Equal(t, "with a higher limit", seated(), []string{"max", "ann"})
	w.Edit("providers/acme", Object{"maxDevices": 0})
	Equal(t, "with a lower limit", seated(), []string{"max", "ann"})
	w.Edit("providers/acme", Object{"maxDevices": "plenty"})
	Equal(t, "with an unreadable limit", seated(), []string{"max", "ann"})
	Equal(t, "seated, with an unreadable limit", Standing(w.Config("example.com", HWIDOf("ann"))), "premium")
	Equal(t, "waiting, with an unreadable limit", Standing(w.Config("example.com", HWIDOf("kim"))), "over")
	w.Edit("providers/acme", Object{"maxDevices": nil})
	Equal(t, "with no limit", seated(), []string{"max", "ann", "kim"})
}

func TestEarlyAndImportedDevicesAreAdopted(t *testing.T) {
	w := ParallelWorld(t)
	Equal(t, "before the domain is listed", w.Register("ann", "example.com"), "basic")
	// More than a page, with the oldest last by id.
	w.Seed("early", "example.com", 210, func(i int) Object { return Object{"createdAt": time.Now().Add(-time.Duration(i+1) * time.Hour)} })
	w.Set("devices/imported", Object{"hwid": "Old", "subscriptionDomainHash": domain.Hash("example.com"), "locale": 7, "createdAt": time.Unix(1e9, 0)})
	w.Provider("acme", Object{"maxDevices": 2}, "example.com")
	w.CheckSeats("acme", 2, 210)
	Equal(t, "the import", Standing(w.Config("example.com", "Old")), "premium")
	Equal(t, "the next oldest", Standing(w.Config("example.com", HWIDOf("early00209"))), "premium")
	w.Remove("devices/imported")
	Equal(t, "the third oldest", Standing(w.Config("example.com", HWIDOf("early00208"))), "premium")
}

func TestTheSweepReleasesIdleDevices(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"maxDevices": 2, "releaseIdleAfterDays": 30}, "example.com")
	w.Provider("patient", nil, "patient.example")
	long := Object{"lastActive": time.Now().AddDate(0, 0, -31)}
	w.Set("devices/back", With(Registration("back", "example.com"), long))
	w.Edit("devices/back", Object{"lastActive": time.Now()})
	w.Set("devices/idle", Registration("idle", "example.com"))
	w.Edit("devices/idle", long)
	w.Set("devices/waiting", Registration("waiting", "example.com"))
	w.Set("devices/elsewhere", With(Registration("elsewhere", "patient.example"), long))
	w.Sweep()
	left := map[string]any{}
	for id, d := range w.All("devices") {
		left[id] = d["seated"]
	}
	Equal(t, "devices", left, map[string]any{"back": true, "waiting": true, "elsewhere": true})
	w.CheckSeats("acme", 2, 0)
}

func TestTheSweepPicksUpLostEvents(t *testing.T) {
	w := ParallelWorld(t, Without("ProviderWritten", "DeviceWritten"))
	w.Provider("acme", Object{"maxDevices": 2}, "example.com")
	w.Provider("gone", nil, "gone.example")
	w.Sweep()
	w.Seed("u", "example.com", 4, nil)
	w.Sweep()
	w.CheckSeats("acme", 2, 2)

	w.Remove("devices/" + DeviceID("u00000", "example.com"))
	w.Set("devices/late", Registration("late", "example.com"))
	w.Remove("providers/gone")
	w.Sweep()
	w.CheckSeats("acme", 2, 2)
	Equal(t, "the deletion was noticed", w.Doc("readings/gone")["missingSince"] != nil, true)

	w.Edit("seats/acme", Object{"seated": 7})
	w.Remove("seats/acme/holders/" + domain.Hash(HWIDOf("u00001")))
	w.Sweep()
	w.CheckSeats("acme", 2, 2)
}

func TestAReinstallDuringARecountIsCountedOnce(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, "a.example", "b.example")
	w.Register("ann", "a.example")
	w.Register("ann", "b.example")
	w.Settle()
	other := w.Instance()
	w.Meter.BeforeQuery.Store(new(func(query *pb.StructuredQuery) {
		if query.GetWhere().GetFieldFilter().GetField().GetFieldPath() == "holder" {
			w.Meter.BeforeQuery.Store(nil)
			Equal(t, "the reinstall", w.App(other, "ann", "register", Registration("ann", "a.example")).Status, 200)
		}
	}))
	w.Remove("devices/" + DeviceID("ann", "a.example"))
	w.Settle()
	Equal(t, "devices", len(w.All("devices")), 2)
	w.CheckSeats("acme", 1, 0)
}

func TestSeatsUnderRandomRaces(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		w := NewWorld(t)
		limit := rapid.IntRange(0, 4).Draw(t, "limit")
		names, instances := []string{"a.example", "b.example"}, []string{w.URL, w.Instance()}
		w.Provider("acme", Object{"maxDevices": limit}, names...)
		for range 3 {
			steps := rapid.SliceOfN(rapid.IntRange(0, 4*2*12-1), 6, 12).Draw(t, "steps")
			AtOnce(len(steps), func(i int) bool {
				// Twelve users share six HWIDs.
				action, name, n := steps[i]%4, names[steps[i]/4%2], steps[i]/8
				user := fmt.Sprint("user", n)
				doc, ref := With(Registration(fmt.Sprint("owner", n%6), name), Object{"uid": user}), w.DB.Doc("devices/"+DeviceID(user, name))
				switch action {
				case 0:
					_, _ = ref.Set(w.Ctx, doc, firestore.MergeAll)
				case 1:
					_, _ = ref.Delete(w.Ctx)
				default:
					Equal(t, "status", w.App(instances[i%2], user, "register", doc).Status, 200)
				}
				return true
			})
			if seated := Number(w.Doc("seats/acme"), "seated"); seated > limit {
				t.Fatalf("%d seats with a limit of %d", seated, limit)
			}
		}
		w.Settle()
		hwids := map[any]bool{}
		for _, d := range w.All("devices") {
			hwids[d["hwid"]] = true
		}
		w.CheckSeats("acme", min(limit, len(hwids)), max(0, len(hwids)-limit))
	})
}

func TestBothWaysInGiveOneResult(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, "example.com")
	path := "devices/" + DeviceID("ann", "example.com")
	stored := func() Object {
		return With(w.Doc(path), Object{"lastActive": nil, "createdAt": nil, "knownActive": nil})
	}
	w.Set(path, Registration("ann", "example.com"))
	direct := stored()
	w.Remove(path)
	typed := With(Registration("ann", "example.com"), Object{"hwidHash": nil, "platform": " Android", "uid": "bob", "seated": false, "providerId": "x"})
	Equal(t, "id", Text(w.App(w.URL, "ann", "register", typed).OK(t), "deviceId"), DeviceID("ann", "example.com"))
	Equal(t, "document", stored(), direct)
}

func TestBadDeviceRequestsChangeNothing(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, "example.com")
	w.Register("ann", "example.com")
	w.Settle()
	good, annsDevice := Registration("bob", "example.com"), Object{"deviceId": DeviceID("ann", "example.com"), "subscriptionNewDomain": "x.example"}
	bearer := func(token string) Reply {
		return Send(t, http.MethodPost, w.URL+"/api/devices/register", good, "Authorization", token)
	}
	spent := w.Meter.During(func() {
		bearer("").Refused(t, 401, "Authorization")
		bearer("Bearer nonsense").Refused(t, 401, "not a Firebase ID token")
		bearer("Bearer "+standin.IDToken("demo-other", "bob", time.Now())).Refused(t, 401, "this project")
		bearer("Bearer "+standin.IDToken(w.Settings.Project, "bob", time.Now().Add(-2*time.Hour))).Refused(t, 401, "expired")
		Send(t, http.MethodGet, w.URL+"/api/devices/register", nil).Refused(t, 405, "POST")
		for body, naming := range map[string]string{`{"hwid":`: "broken JSON", ``: "got nothing", `[]`: "JSON object", "\xff\xfe{\x00": "UTF-8", strings.Repeat("[", 5000): "nested"} {
			w.App(w.URL, "bob", "register", body).Refused(t, 400, naming)
		}
		w.App(w.URL, "bob", "register", With(good, Object{"locale": strings.Repeat("x", 64<<10)})).Refused(t, 413, "64 KiB")
		for field, value := range (Object{"hwid": nil, "hwidHash": domain.Hash("x"), "subscriptionDomainHash": "abc", "platform": "beos", "appVersion": Object{}}) {
			w.App(w.URL, "bob", "register", With(good, Object{field: value})).Refused(t, 400, field+":", "expected")
		}
		w.App(w.URL, "ann", "register", good).Refused(t, 400, "another hwid")
		w.App(w.URL, "ann", "ack", With(annsDevice, Object{"subscriptionNewDomain": nil})).Refused(t, 400, "notificationIds")
		for _, action := range []string{"sync", "ack", "unregister"} {
			w.App(w.URL, "bob", action, annsDevice).Refused(t, 404, "no such device")
			w.App(w.URL, "ann", action, With(annsDevice, Object{"deviceId": "../providers/acme"})).Refused(t, 404)
		}
	})
	Equal(t, "writes", spent.Writes, 0)
}
