package desk

import (
	"context"

	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
)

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
