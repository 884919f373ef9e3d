package vpn

import (
	"context"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
)

// Findings are what a provider's offering and its nodes come to.
type Findings struct {
	offering offering.Offering
	fleet    health.Fleet
}

// InspectAlone is Inspect for a provider that has no nodes.
func InspectAlone(p *provider.Provider) Findings { return Findings{offering: offering.Of(p)} }

// Inspect reads a provider's nodes.
func Inspect(ctx context.Context, db *firestore.Client, p *provider.Provider) (Findings, error) {
	fleet, err := health.FleetOf(ctx, db, p.ID)
	return Findings{offering: offering.Of(p), fleet: fleet}, err
}

func (f Findings) match() health.Matching { return f.fleet.Match(profile.Servers(f.offering.VPN())) }

// Warnings returns the nodes' troubles, and the servers through which nobody can connect.
func (f Findings) Warnings() []fault.Problem {
	misfits, _ := f.match().Findings()
	return slices.Concat(health.Problems(f.fleet.Nodes), misfits)
}

// Notes returns what is sound but will not reach every app, and what deserves a look on the nodes. It is never nil.
func (f Findings) Notes() []fault.Problem {
	_, aboutNodes := f.match().Findings()
	return append([]fault.Problem{}, slices.Concat(profile.Of(f.offering.VPN()).Gaps(), f.offering.PriceNotes(), aboutNodes)...)
}

// Nodes returns the provider's nodes.
func (f Findings) Nodes() []health.Node { return f.fleet.Nodes }

// Service says whether a running subscription that has every server can connect.
func (f Findings) Service() health.Verdict {
	servers := profile.Servers(f.offering.VPN())
	var groups []string
	for _, s := range servers {
		if s.Group != "" {
			groups = append(groups, s.Group)
		}
	}
	return f.fleet.Judge(servers, groups)
}

// FailingTariffs returns those that have servers, of which none lets a customer in.
func (f Findings) FailingTariffs() (failing []offering.Tariff) {
	all := profile.Of(f.offering.VPN())
	for _, t := range f.offering.Tariffs() {
		if servers := all.For(t.Groups).Servers; len(servers) > 0 && f.fleet.Judge(servers, t.Groups).Outcome == health.Fails {
			failing = append(failing, t)
		}
	}
	return failing
}
