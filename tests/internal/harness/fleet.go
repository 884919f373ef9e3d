package harness

import (
	"fmt"
	"maps"
	"time"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

func DeviceID(user, name string) string { return user + "_" + domain.Hash(name) }

func HWIDOf(user string) string { return "hwid-of-" + user }

// Registration is what an app writes to Firestore.
func Registration(user, name string) Object {
	return Object{
		"uid": user, "hwid": HWIDOf(user), "hwidHash": domain.Hash(HWIDOf(user)), "subscriptionDomainHash": domain.Hash(name),
		"platform": "android", "appVersion": "1.0", "locale": "en_US", "fcmToken": "token-of-" + user, "lastActive": time.Now(),
	}
}

// Seed writes n registrations of the users prefix00000 and so on, and does not wait.
func (w *World) Seed(prefix, name string, n int, extra func(i int) Object) {
	w.T.Helper()
	const size = 100
	for start := 0; start < n; start += size {
		batch := store.NewBatch(w.DB)
		for i := start; i < min(start+size, n); i++ {
			user := fmt.Sprintf("%s%05d", prefix, i)
			doc := Registration(user, name)
			if extra != nil {
				doc = With(doc, extra(i))
			}
			batch.Create(w.DB.Doc("devices/"+DeviceID(user, name)), doc)
		}
		Must(w.T, batch.Commit(w.Ctx))
	}
}

// Fleet is seed for devices that are already seated at a provider which has none.
// It is much faster than seating them through the trigger.
func (w *World) Fleet(id, name string, n int, extra func(i int) Object) {
	w.T.Helper()
	w.Muted.Store(true)
	defer w.Muted.Store(false)
	holders := store.NewBatch(w.DB)
	w.Seed(id, name, n, func(i int) Object {
		hash, then := domain.Hash(HWIDOf(fmt.Sprintf("%s%05d", id, i))), time.Now().Add(-time.Minute)
		holders.Create(w.DB.Doc("seats/"+id+"/holders/"+hash), Object{"seated": true, "since": then, "devices": 1})
		if i%400 == 399 || i == n-1 {
			Must(w.T, holders.Commit(w.Ctx))
			holders = store.NewBatch(w.DB)
		}
		settled := Object{"providerId": id, "holder": id + "/" + hash, "seated": true, "createdAt": then, "knownActive": then}
		if extra != nil {
			maps.Copy(settled, extra(i))
		}
		return settled
	})
	w.Set("seats/"+id, Object{"seated": n, "waiting": 0})
}

// CheckSeats holds a provider's devices, holders and totals against each other.
func (w *World) CheckSeats(id string, seated, waiting int) {
	w.T.Helper()
	want := map[string]Object{}
	for deviceID, d := range w.All("devices") {
		if d["providerId"] != id || d["surplus"] == true {
			continue
		}
		hash := Text(d, "hwidHash")
		if h, seen := want[hash]; seen && h["seated"] != d["seated"] {
			w.T.Errorf("device %s disagrees with another of its HWID", deviceID)
		}
		want[hash] = Object{"seated": d["seated"], "devices": int64(Number(want[hash], "devices") + 1)}
	}
	got, counts := w.All("seats/"+id+"/holders"), map[any]int{}
	for _, h := range got {
		delete(h, "since")
		counts[h["seated"]]++
	}
	Equal(w.T, "holders", got, want)
	totals := w.Doc("seats/" + id)
	Equal(w.T, "holders seated and waiting", []int{counts[true], counts[false]}, []int{seated, waiting})
	Equal(w.T, "totals seated and waiting", []int{Number(totals, "seated"), Number(totals, "waiting")}, []int{seated, waiting})
}
