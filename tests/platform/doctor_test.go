package platform_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	pb "cloud.google.com/go/firestore/apiv1/firestorepb"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/local/standin"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// everything returns the paths of all documents, but for the tests' own and the rate limits, which expire.
func everything(w *World) (paths []string) {
	w.T.Helper()
	w.Settle()
	collections, err := w.DB.Collections(w.Ctx).GetAll()
	Must(w.T, err)
	for _, collection := range collections {
		if collection.ID == "barriers" || collection.ID == "rateLimits" {
			continue
		}
		// This also lists a deleted document that still has others below it.
		refs, err := collection.DocumentRefs(w.Ctx).GetAll()
		Must(w.T, err)
		for _, ref := range refs {
			paths = append(paths, collection.ID+"/"+ref.ID)
		}
	}
	return paths
}

// healthyWorld is one in which the doctor has nothing to find.
func healthyWorld(t *testing.T, options ...func(*Setup)) *World {
	w := ParallelWorld(t, options...)
	w.Provider("acme", nil, OldDomain)
	w.Register("ann", OldDomain)
	w.Sweep()
	w.Watch()
	return w
}

// doctor runs straight against the emulator, since the meter's gateway speaks no REST.
func doctor(w *World, args ...string) Result {
	w.T.Helper()
	return Command(w.Env("FIRESTORE_EMULATOR_HOST="+Firestore().Host), append([]string{"doctor"}, args...)...)
}

func TestTheDoctorRunsAMigrationAndLeavesNothing(t *testing.T) {
	w := healthyWorld(t)
	before := everything(w)
	Contains(t, doctor(w).OK(t), "ok    The panel signs in", "ok    An app signs in anonymously", "ok    A device registers over HTTP",
		"ok    A migration flags the device", "ok    FCM validates its push", "ok    The device moves", "ok    Watch has run lately")
	Equal(t, "documents", everything(w), before)
	Equal(t, "pushes that were delivered", len(w.FCM.Accepted()), 0)

	killed := "doctor-" + strings.Repeat("a", 26)
	w.Provider(killed, nil, "old."+killed+".invalid")
	w.Register("bob", "old."+killed+".invalid")
	w.Remove("providers/" + killed)
	Equal(t, "failures of doctors at work together", AtOnce(3, func(int) bool { return doctor(w).Failed }), map[bool]int{false: 3})
	Equal(t, "documents after those, and after one that was killed", everything(w), before)
}

func TestTheDoctorMigratesUnderAppCheck(t *testing.T) {
	w := healthyWorld(t)
	before := everything(w)
	strict := w.Instance(func(s *serve.Settings) { s.RequireAppCheck = true })
	Contains(t, doctor(w, "--url", strict).OK(t), "ok    A device registers in Firestore (App Check", "ok    The device moves")
	Equal(t, "documents", everything(w), before)
}

func TestTheDoctorRunsEveryQueryThatMergesIndexes(t *testing.T) {
	w := healthyWorld(t)
	var seen sync.Map
	note := func(query *pb.StructuredQuery) { seen.Store(ShapeOf(query).String(), true) }
	w.Meter.BeforeQuery.Store(&note)
	Contains(t, w.CLI("doctor").Out, "ok    Queries that merge indexes run")
	for _, query := range MergedQueries() {
		if _, ran := seen.Load(query); !ran {
			t.Errorf("not run: %s", query)
		}
	}
}

func TestTheDoctorFindsWhatFailsFirst(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	fcm := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		standin.FCMError(w, http.StatusForbidden, "PERMISSION_DENIED")
	}))
	t.Cleanup(fcm.Close)
	w := healthyWorld(t, func(o *Setup) { o.Settings.FCMEmulator = fcm.Listener.Addr().String() })
	w.Edit("system/watch", Object{"finishedAt": w.Doc("system/watch")["finishedAt"].(time.Time).Add(-time.Hour)})
	before := everything(w)

	target, _ := url.Parse(w.URL)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ModifyResponse = func(r *http.Response) error {
		r.Header.Del("Set-Cookie")
		return nil
	}
	dropsCookies := httptest.NewServer(proxy)
	t.Cleanup(dropsCookies.Close)
	found := doctor(w, "--url", dropsCookies.URL)
	found.Refused(t, "FAIL  The panel signs in", "cookie was lost", "FAIL  FCM validates its push", "FAIL  Watch has run lately", "ok    The device moves")
	Lacks(t, found.Out, "sp_link_")

	signInIsOff := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, `{"error": {"code": 400, "message": "ADMIN_ONLY_OPERATION"}}`, http.StatusBadRequest)
	}))
	t.Cleanup(signInIsOff.Close)
	found = Command(w.Env("FIREBASE_AUTH_EMULATOR_HOST="+signInIsOff.Listener.Addr().String()), "doctor")
	found.Refused(t, "FAIL  An app signs in anonymously", "ADMIN_ONLY_OPERATION")
	Lacks(t, found.Out, "A device registers")
	Equal(t, "documents", everything(w), before)
}
