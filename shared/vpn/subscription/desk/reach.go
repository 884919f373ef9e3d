package desk

import (
	"context"
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Sells reports whether the provider has a use for subscription links. One that
// has none lists its domains only for the config API.
func (d Desk) Sells(ctx context.Context) (bool, error) {
	if len(profile.Entries(offering.Of(d.Provider).VPN())) > 0 {
		return true, nil
	}
	n, err := store.Count(ctx, running(d.all(), time.Now()).Limit(1))
	return n > 0, err
}

// CountWithoutTheApp counts the running subscriptions that no push can reach: none of their slots
// is a device of the operator's app. It reads each of them, and each of the provider's devices.
func (d Desk) CountWithoutTheApp(ctx context.Context) (n int64, err error) {
	var registered map[uint64]bool
	seed := maphash.MakeSeed() // A million whole hashes would not fit in an instance.
	for s, err := range store.Decoded[subscription.Subscription](store.Each(ctx, running(d.all(), time.Now()).Select(subscription.DevicesField))) {
		if err == nil && registered == nil && len(s.Devices) > 0 {
			registered, err = d.registeredHWIDs(ctx, seed)
		}
		if err != nil {
			return 0, err
		}
		hasTheApp := func(slot subscription.Device) bool { return registered[maphash.String(seed, domain.Hash(slot.HWID))] }
		if !slices.ContainsFunc(s.Devices, hasTheApp) {
			n++
		}
	}
	return n, nil
}

func (d Desk) registeredHWIDs(ctx context.Context, seed maphash.Seed) (map[uint64]bool, error) {
	registered := map[uint64]bool{}
	for snap, err := range store.Each(ctx, device.Of(d.DB, d.Provider.ID).Select("hwidHash")) {
		if err != nil {
			return nil, err
		}
		hash, _ := snap.Data()["hwidHash"].(string)
		registered[maphash.String(seed, strings.ToLower(hash))] = true
	}
	return registered, nil
}

// FailingTargets returns those of some domains to which no migration should start yet.
// There are none unless Signpost serves the provider's links, on the provider's own domains.
func (d Desk) FailingTargets(ctx context.Context, checker linkcheck.Checker, names []string) (migration.Failures, error) {
	if len(names) == 0 || d.Sites.Pinned() {
		return nil, nil
	}
	if sells, err := d.Sells(ctx); err != nil || !sells {
		return nil, err
	}
	return checker.Failures(ctx, d.Provider.ID, names), nil
}

// WouldWait says why an entry would not start at once. It returns nil if it would.
func (d Desk) WouldWait(ctx context.Context, checker linkcheck.Checker, e migration.Entry) (*migration.Wait, error) {
	directory, err := d.Directory(ctx)
	if err != nil {
		return nil, err
	}
	runs := slices.ContainsFunc(directory.Routes, func(r migration.Route) bool { return r.From == e.From && r.To == e.To })
	if runs || e.Unchecked {
		return nil, nil
	}
	destination := directory.AfterStart(d.Provider, e.Route).CommonDestination(e.To)
	failures, err := d.FailingTargets(ctx, checker, []string{destination})
	if len(failures) == 0 {
		return nil, err
	}
	return &migration.Wait{Route: e.Route, Destination: destination, Why: failures[destination]}, nil
}

// DomainSurvey is a provider's domains, with what has just been found out about its links.
type DomainSurvey struct {
	Domains   []claim.Domain
	Directory link.Directory
	// Sells is false for a provider that has no use for links. Its domains are not checked.
	Sells bool
	// Checks cover the domains that it serves, and its fallback hosts.
	Checks map[string]linkcheck.Result
}

// SurveyDomains takes seconds if a domain is silent.
func (d Desk) SurveyDomains(ctx context.Context, checker linkcheck.Checker) (s DomainSurvey, err error) {
	p := d.Provider
	if s.Domains, err = claim.Domains(ctx, d.DB, p); err != nil {
		return s, err
	}
	if s.Directory, err = d.Directory(ctx); err != nil {
		return s, err
	}
	if s.Sells, err = d.Sells(ctx); err != nil || !s.Sells {
		return s, err
	}
	linkDomain := s.Directory.LinkDomain(migration.Everybody)
	names := append([]string{linkDomain}, appearance.On(p, linkDomain).Settings.Texts("fallbackHosts")...)
	for _, listed := range s.Domains {
		if listed.State == claim.Active || listed.State == claim.Leaving {
			names = append(names, listed.Domain)
		}
	}
	s.Checks = checker.Check(ctx, p.ID, names...)
	for i, listed := range s.Domains {
		s.Domains[i].ForLinks = listed.Domain == linkDomain && !s.Directory.Pinned()
		if check := s.Checks[listed.Domain]; check.Checked {
			s.Domains[i].ServesLinks, s.Domains[i].Why = &check.Serves, check.Why.EN
		}
	}
	return s, nil
}
