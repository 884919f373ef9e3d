package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
)

func (a *app) domainCommand() *cobra.Command {
	return group("domain", "Manage who holds a domain",
		a.listDomainsCommand(),
		a.connected("approve DOMAIN PROVIDER", "Give a provider a domain that it has asked for, without DNS proof", with(readDomain, func(ctx context.Context, name string, args []string) (*output, error) {
			d, err := claim.Approve(ctx, a.db, args[1], name)
			return say(d, "%s now belongs to %s.", name, args[1]), err
		})),
		a.connected("release DOMAIN", "End the reservation of a domain that its provider has taken off its list", with(readDomain, func(ctx context.Context, name string, _ []string) (*output, error) {
			id, err := a.reconciler().Release(ctx, name)
			return say(map[string]string{"domain": name, "provider": id}, "%s no longer belongs to %s.", name, id), err
		})),
	)
}

func readDomain(_ context.Context, typed string) (string, error) { return claim.ReadDomain(typed) }

// domainRow has the fields of a claim, and a state.
type domainRow struct {
	Provider  string    `json:"provider"`
	Domain    string    `json:"domain"`
	State     string    `json:"state"`
	CreatedAt time.Time `json:"createdAt,omitzero"`
}

func (a *app) listDomainsCommand() *cobra.Command {
	var all bool
	cmd := a.connected("list", "List the domains that wait for proof, and then all that providers have", func(ctx context.Context, _ []string) (*output, error) {
		waiting, err := claim.Waiting(ctx, a.db, "")
		if err != nil {
			return nil, err
		}
		var rows []domainRow
		for _, c := range waiting {
			rows = append(rows, domainRow{c.ProviderID, c.Domain, "pending", c.CreatedAt})
		}
		var providers []*provider.Provider
		// Programs take each item of the plain JSON for a claim.
		if all || !a.json {
			if providers, err = provider.All(ctx, a.db); err != nil {
				return nil, err
			}
		}
		for _, p := range providers {
			domains, err := claim.Domains(ctx, a.db, p)
			if err != nil {
				return nil, err
			}
			for _, d := range domains {
				if d.State != "pending" {
					rows = append(rows, domainRow{Provider: p.ID, Domain: d.Domain, State: d.State})
				}
			}
		}
		return list(rows, "DOMAIN,PROVIDER,STATE,ASKED (UTC)", func(r domainRow) []any { return []any{r.Domain, r.Provider, r.State, r.CreatedAt} }), nil
	})
	cmd.Flags().BoolVar(&all, "all", false, "with --json, which has only the domains that wait for proof: list the others too")
	return cmd
}
