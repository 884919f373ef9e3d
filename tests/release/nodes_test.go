package release_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestNodesFollowWhatOldInstancesDidDuringADeployment(t *testing.T) {
	w := openFixture(t, "tests/testdata/format-3/", time.Minute).asRecorded(ParallelWorld(t))
	w.Muted.Store(true)
	Must(t, upgrader(w, w.DB).BeforeDeploying(w.Ctx))
	var reporting, retired string
	for hash, n := range w.All("nodes") {
		if n["name"] == "riga" {
			reporting = hash
		} else {
			retired = hash
		}
	}
	day := Dig(w.Doc("nodes/"+reporting), "health.days.0").(Object)
	w.Write("tokens/"+reporting, Object{"heardAt": time.Now(), "health": Object{
		"vitals": Object{"version": "late"}, "days": []any{Object{"date": day["date"], "download": 5}},
	}})
	_, err := w.DB.Doc("tokens/" + retired).Delete(w.Ctx)
	Must(t, err)
	w.Put("tokens/retired-"+retired, Object{"kind": "retiredNode", "owner": "acme", "name": "gone", "expireAt": time.Now().Add(time.Hour)})
	w.Put("nodes/revoked", Object{"providerId": "acme", "name": "revoked", "retired": false})

	Must(t, upgrader(w, w.DB).AfterDeploying(w.Ctx))
	Must(t, upgrader(w, w.DB).Run(w.Ctx))
	nodes, err := health.List(w.Ctx, w.DB, "acme")
	Must(t, err)
	Equal(t, "nodes in service", len(nodes), 1)
	Equal(t, "its version", nodes[0].Health.Vitals.Version, "late")
	Equal(t, "its download", nodes[0].Health.Days[0].Download, day["download"].(int64)+5)
	Equal(t, "the other is retired", w.Doc("nodes/" + retired)["retired"], true)
	Lacks(t, fmt.Sprint(w.All("tokens")), "heardAt", "health", "retiredNode")
}
