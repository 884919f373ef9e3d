package offering

import (
	"fmt"
	"time"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// routingSum stands for all that Happ's routing profile holds. It is empty for a provider with no routing.
func (p Offering) routingSum() string {
	vpn := p.VPN()
	if !vpn.Has("routing") {
		return ""
	}
	return domain.Hash(fmt.Sprint(vpn.Text("title"), vpn.Object("routing").Plain()))[:16]
}

// RoutingChangedAt returns when a provider's routing last changed, given the snapshot that it was read from.
func (p Offering) RoutingChangedAt(snap *store.Snapshot) time.Time {
	sum, _ := snap.DataAt("status.routing.sum")
	stored, _ := snap.DataAt("status.routing.changedAt")
	changedAt, isKnown := stored.(time.Time)
	if isKnown && sum == p.routingSum() {
		return changedAt
	}
	return snap.UpdateTime
}

// Status returns the offering's part of the provider's status: when its routing last changed.
func (p Offering) Status(snap *store.Snapshot) map[string]any {
	if sum := p.routingSum(); sum != "" {
		return map[string]any{"status.routing": map[string]any{"sum": sum, "changedAt": p.RoutingChangedAt(snap)}}
	}
	return map[string]any{"status.routing": nil}
}
