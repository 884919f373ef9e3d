package provider

import (
	"fmt"
	"reflect"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// ReportProblems adds to batch the write of status.problems, unless the
// document already says the same. Each write wakes the provider's trigger.
func ReportProblems(batch *store.Batch, snap *store.Snapshot, problems []fault.Problem) {
	report(batch, snap, map[string]any{"status.problems": asStored(problems)})
}

// ReportStatus is ReportProblems with status.notes, which is absent while there are none.
func ReportStatus(batch *store.Batch, snap *store.Snapshot, problems, notes []fault.Problem) {
	report(batch, snap, findings(problems, notes))
}

// Report is ReportStatus with status.routing, which tells when the routing last changed.
func (p *Provider) Report(batch *store.Batch, snap *store.Snapshot, problems, notes []fault.Problem) {
	wanted := findings(problems, notes)
	wanted["status.routing"] = nil
	if sum := p.routingSum(); sum != "" {
		wanted["status.routing"] = map[string]any{"sum": sum, "changedAt": RoutingChangedAt(p, snap)}
	}
	report(batch, snap, wanted)
}

func findings(problems, notes []fault.Problem) map[string]any {
	wanted := map[string]any{"status.problems": asStored(problems), "status.notes": nil}
	if len(notes) > 0 {
		wanted["status.notes"] = asStored(notes)
	}
	return wanted
}

func report(batch *store.Batch, snap *store.Snapshot, wanted map[string]any) {
	changes := store.Fields{}
	for path, value := range wanted {
		if stored, _ := snap.DataAt(path); reflect.DeepEqual(stored, value) {
			continue
		}
		if changes[path] = value; value == nil {
			changes[path] = firestore.Delete
		}
	}
	if len(changes) > 0 {
		batch.Update(snap, changes)
	}
}

func asStored(problems []fault.Problem) []any {
	list := []any{}
	for _, p := range problems {
		if store.Size(list) > maxProblemBytes {
			break // The rest show as these are mended.
		}
		list = append(list, map[string]any{"field": p.Field, "message": p.Message})
	}
	return list
}

// routingSum stands for all that Happ's routing profile holds. It is empty for a provider with no routing.
func (p *Provider) routingSum() string {
	vpn := p.VPN()
	if !vpn.Has("routing") {
		return ""
	}
	return domain.Hash(fmt.Sprint(vpn.Text("title"), vpn.Object("routing").Plain()))[:16]
}

// RoutingChangedAt returns when a provider's routing last changed, given the snapshot that it was read from.
func RoutingChangedAt(p *Provider, snap *store.Snapshot) time.Time {
	sum, _ := snap.DataAt("status.routing.sum")
	stored, _ := snap.DataAt("status.routing.changedAt")
	changedAt, isKnown := stored.(time.Time)
	if isKnown && sum == p.routingSum() {
		return changedAt
	}
	return snap.UpdateTime
}
