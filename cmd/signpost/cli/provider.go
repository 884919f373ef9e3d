package cli

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
)

func (a *app) providerCommand() *cobra.Command {
	return group("provider", "Manage providers",
		a.connected("list", "List providers", a.listProviders),
		a.connected("show ID", "Show a provider's Premium, seats, domains, migrations and problems", a.showProvider),
		a.applyCommand(), a.checkCommand(), a.renameCommand(), a.deleteProviderCommand(), a.confirmCommand(),
		a.connected("history ID", "List the last versions of a provider's document, and what each changed", a.listVersions), a.restoreCommand(),
		a.connected("export ID", "Print a provider as a file that apply takes", a.exportProvider),
		a.ofVPN(a.connected("suspend ID", "Stop a provider and its resellers from selling; what is sold keeps working", a.suspendSelling)),
		a.ofVPN(a.connected("resume ID", "Let a suspended provider sell again", a.resumeSelling)),
		a.connected("recount ID", "Rebuild a provider's seats from its devices", a.recountProvider),
		a.ofVPN(a.connected("token ID", "Make a token for the provider API and the panel", func(ctx context.Context, args []string) error {
			return a.issueProviderToken(ctx, args[0], func() (string, error) {
				return token.Issue(ctx, a.db, token.Grant{Kind: token.Provider, Owner: args[0], Role: token.RoleOwner}, false)
			})
		})),
		a.ofVPN(a.connected("link ID", "Make a link that signs in to the panel once, within a day", func(ctx context.Context, args []string) error {
			link, err := panelLink(ctx, a.db, a.settings.PublicURL, args[0])
			if err != nil {
				return err
			}
			return a.say(map[string]string{"url": link}, "%s", link)
		})),
		a.ofVPN(a.connected("revoke ID", "Revoke a provider's tokens and links, and sign everybody out of its panel", func(ctx context.Context, args []string) error {
			return a.revoke(ctx, args[0], "", token.Provider, token.Link, token.Session)
		})),
	)
}

type providerSummary struct {
	ID         string            `json:"id"`
	Name       string            `json:"name"`
	Premium    bool              `json:"isPremium"`
	Suspended  bool              `json:"sellingSuspended"`
	MaxDevices *int64            `json:"maxDevices"`
	Seats      device.Seats      `json:"seats"`
	Domains    []string          `json:"domains"`
	Migrations []migration.Route `json:"migrations"`
	Progress   migration.Status  `json:"progress,omitzero"`
	Problems   []fault.Problem   `json:"problems"`
	Notes      []fault.Problem   `json:"notes"`
}

func (a *app) summarize(ctx context.Context, id string) (s providerSummary, err error) {
	p, snap, err := provider.Load(ctx, a.db, id)
	if provider.IsUnconfirmed(snap, err) {
		return providerSummary{
			ID: id, Name: provider.Parse(id, snap.Data()).Name, Domains: []string{}, Migrations: []migration.Route{},
			Problems: []fault.Problem{fault.At("id", fault.Public(err).Message)}, Notes: []fault.Problem{},
		}, nil
	}
	if err != nil {
		return s, err
	}
	report, err := upkeep.Inspect(ctx, a.db, p)
	if err != nil {
		return s, err
	}
	s = providerSummary{
		ID: p.ID, Name: p.Name, Premium: p.Premium(time.Now()), Suspended: offering.Of(p).MaySell() != nil, Domains: append([]string{}, p.Domains...),
		Migrations: append([]migration.Route{}, report.Plan.Routes...), Progress: migration.StatusOf(snap), Problems: report.All(), Notes: report.Notes(),
	}
	if p.MaxDevices != provider.Unlimited {
		s.MaxDevices = &p.MaxDevices
	}
	s.Seats, err = device.CountSeats(ctx, a.db, p.ID)
	return s, err
}

func (s providerSummary) seats() string {
	limit := "unlimited"
	if s.MaxDevices != nil {
		limit = strconv.FormatInt(*s.MaxDevices, 10)
	}
	return fmt.Sprintf("%d of %s", s.Seats.Seated, limit)
}

func (a *app) allProviders(ctx context.Context) (all []providerSummary, err error) {
	ids, err := provider.IDs(ctx, a.db)
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		s, err := a.summarize(ctx, id)
		if fault.Is(err, fault.NotFound) {
			continue // It was deleted a moment ago.
		}
		if err != nil {
			return nil, err
		}
		all = append(all, s)
	}
	return all, nil
}

func (a *app) listProviders(ctx context.Context, _ []string) error {
	all, err := a.allProviders(ctx)
	if err != nil {
		return err
	}
	return list(a, all, "ID,NAME,PREMIUM,SEATS,WAITING,DOMAINS,PROBLEMS", func(s providerSummary) []any {
		return []any{s.ID, s.Name, s.Premium, s.seats(), s.Seats.Waiting, len(s.Domains), len(s.Problems)}
	})
}

func (a *app) showProvider(ctx context.Context, args []string) error {
	s, err := a.summarize(ctx, args[0])
	if err != nil {
		return err
	}
	var lines []string
	line := func(label string, value any) { lines = append(lines, fmt.Sprintf("%-10s %s", label, cell(value))) }
	line("Name", s.Name)
	line("Premium", s.Premium)
	if s.Suspended {
		line("Selling", "suspended")
	}
	line("Seats", fmt.Sprintf("%s, %d waiting", s.seats(), s.Seats.Waiting))
	line("Domains", s.Domains)
	for _, r := range s.Migrations {
		line("Migration", fmt.Sprintf("%s to %s, %d%%", r.From, r.To, r.Percent))
	}
	if len(s.Migrations) > 0 || s.Progress.State == migration.Paused {
		line("Progress", s.Progress.State+": "+describeProgress(s.Progress))
	}
	for _, p := range s.Problems {
		line("Problem", p.Field+": "+p.Message)
	}
	for _, note := range s.Notes {
		line("Note", note.Message)
	}
	return a.say(s, "%s", strings.Join(lines, "\n"))
}

func (a *app) recountProvider(ctx context.Context, args []string) error {
	if _, _, err := provider.Load(ctx, a.db, args[0]); err != nil {
		return err
	}
	bar := a.progress("documents checked", -1)
	err := a.reconciler().Recount(ctx, args[0], func(n int) { _ = bar.Add(n) })
	if _ = bar.Finish(); err != nil {
		return err
	}
	seats, err := device.CountSeats(ctx, a.db, args[0])
	if err != nil {
		return err
	}
	return a.say(seats, "%d seated, %d waiting.", seats.Seated, seats.Waiting)
}

func (a *app) suspendSelling(ctx context.Context, args []string) error {
	if err := offering.SuspendSelling(ctx, a.db, args[0], true); err != nil {
		return err
	}
	return a.say(map[string]bool{"sellingSuspended": true}, "%s and its resellers can no longer sell or renew.", args[0])
}

func (a *app) resumeSelling(ctx context.Context, args []string) error {
	if err := offering.SuspendSelling(ctx, a.db, args[0], false); err != nil {
		return err
	}
	return a.say(map[string]bool{"sellingSuspended": false}, "%s can sell again.", args[0])
}
