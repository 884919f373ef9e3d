package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/outbound"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook"
)

func (a *app) providerCommand() *cobra.Command {
	return group("provider", "Manage providers",
		a.connected("list", "List providers", a.listProviders),
		a.connected("show ID", "Show a provider's Premium, seats, domains, migrations and problems", a.showProvider),
		a.applyCommand(), a.checkCommand(), a.confirmCommand(),
		a.asking(a.connected("rename OLD NEW", "Give a provider another id, with all that it has", a.renameProvider)),
		a.asking(a.connected("delete ID", "Delete a provider for good, with all that it has", a.deleteProvider)),
		a.connected("history ID", "List the last versions of a provider's document, and what each changed", a.listVersions),
		a.asking(a.connected("restore ID VERSION", "Bring back a version of a provider's document that history lists", a.restoreVersion)),
		a.connected("export ID", "Print a provider as a file that apply takes", a.exportProvider),
		a.ofVPN(a.connected("suspend ID", "Stop a provider and its resellers from selling; what is sold keeps working", a.suspendSelling(true, "%s and its resellers can no longer sell or renew."))),
		a.ofVPN(a.connected("resume ID", "Let a suspended provider sell again", a.suspendSelling(false, "%s can sell again."))),
		a.connected("recount ID", "Rebuild a provider's seats from its devices", with(a.loadProvider, a.recountProvider)),
		a.ofVPN(a.connected("webhook ID [URL]", "Show or set where a provider hears of its own customers; - removes it", with(a.loadProvider, a.ownWebhook))),
		a.ofVPN(a.connected("token ID", "Make a token for the provider API and the panel", with(a.loadProvider, a.issueProviderToken))),
		a.ofVPN(a.connected("link ID", "Make a link that signs in to the panel once, within a day", with(a.loadProvider, a.issuePanelLink))),
		a.ofVPN(a.connected("revoke ID", "Revoke a provider's tokens and links, and sign everybody out of its panel", func(ctx context.Context, args []string) (*output, error) {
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

func (a *app) listProviders(ctx context.Context, _ []string) (*output, error) {
	ids, err := provider.IDs(ctx, a.db)
	if err != nil {
		return nil, err
	}
	var all []providerSummary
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
	return list(all, "ID,NAME,PREMIUM,SEATS,WAITING,DOMAINS,PROBLEMS", func(s providerSummary) []any {
		return []any{s.ID, s.Name, s.Premium, s.seats(), s.Seats.Waiting, len(s.Domains), len(s.Problems)}
	}), nil
}

func (a *app) showProvider(ctx context.Context, args []string) (*output, error) {
	s, err := a.summarize(ctx, args[0])
	if err != nil {
		return nil, err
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
	return say(s, "%s", strings.Join(lines, "\n")), nil
}

func (a *app) recountProvider(ctx context.Context, p *provider.Provider, _ []string) (*output, error) {
	bar := a.progress("documents checked", -1)
	err := a.reconciler().Recount(ctx, p.ID, func(n int) { _ = bar.Add(n) })
	if _ = bar.Finish(); err != nil {
		return nil, err
	}
	seats, err := device.CountSeats(ctx, a.db, p.ID)
	return say(seats, "%d seated, %d waiting.", seats.Seated, seats.Waiting), err
}

func (a *app) suspendSelling(suspended bool, done string) action {
	return func(ctx context.Context, args []string) (*output, error) {
		err := offering.SuspendSelling(ctx, a.db, args[0], suspended)
		return say(map[string]bool{"sellingSuspended": suspended}, done, args[0]), err
	}
}

func (a *app) renameProvider(ctx context.Context, args []string) (*output, error) {
	from, to := args[0], args[1]
	has, err := a.reconciler().Inventory(ctx, from)
	if err != nil {
		return nil, err
	}
	err = a.ask(fmt.Sprintf("These move from %s to %s, and keep working:", from, to),
		"Domains: "+cell(has.Domains),
		fmt.Sprintf("Devices, with their seats: %d", has.Devices),
		fmt.Sprintf("Sold subscriptions: %d", has.Subscriptions),
		fmt.Sprintf("Resellers: %d", len(has.Resellers)),
		fmt.Sprintf("Tokens and sessions: %d", has.Tokens),
		fmt.Sprintf("Notifications: %d", has.Notifications),
		"While they move, some requests are told to try again.")
	if err != nil {
		return nil, err
	}
	err = a.reconciler().Rename(ctx, from, to)
	return say(map[string]any{"id": to, "moved": has}, "%s is now %s.", from, to), err
}

func (a *app) deleteProvider(ctx context.Context, args []string) (*output, error) {
	id := args[0]
	has, err := a.askToDelete(ctx, id, "provider "+id)
	if err != nil {
		return nil, err
	}
	if err := a.reconciler().Delete(ctx, id); err != nil {
		return nil, fmt.Errorf("%w; the deletion is not finished, so run it again", err)
	}
	return say(map[string]any{"id": id, "deleted": has}, "Provider %s is deleted.", id), nil
}

// askToDelete lists all that would go with a provider, and returns it.
func (a *app) askToDelete(ctx context.Context, id, called string) (upkeep.Inventory, error) {
	has, err := a.reconciler().Inventory(ctx, id)
	if err != nil {
		return has, err
	}
	effects := []string{
		"Domains that become free: " + cell(has.Domains),
		fmt.Sprintf("Devices that lose Premium and their seats: %d", has.Devices),
		fmt.Sprintf("Sold subscriptions that are deleted, with no refund: %d", has.Subscriptions),
		fmt.Sprintf("Tokens and sessions that end: %d", has.Tokens),
		fmt.Sprintf("Notifications that are deleted: %d", has.Notifications),
	}
	for _, r := range has.Resellers {
		effects = append(effects, fmt.Sprintf("Reseller %s is deleted, with %s rubles on its balance", r.ID, r.Balance))
	}
	effects = append(effects, "Its VPN servers keep the users they have until each expires, so stop them too.")
	return has, a.ask("Deleting "+called+" cannot be undone:", effects...)
}

func (a *app) confirmCommand() *cobra.Command {
	var isSame, isNew bool
	cmd := a.asking(a.connected("confirm ID", "Say whose a document is that has come back with neither its old name nor an old domain", func(ctx context.Context, args []string) (_ *output, err error) {
		id := args[0]
		switch {
		case isSame == isNew:
			return nil, errors.New("usage: signpost provider confirm ID --same, or signpost provider confirm ID --new")
		case isSame:
			err = a.reconciler().ConfirmSame(ctx, id)
		default:
			err = a.confirmNew(ctx, id)
		}
		if err != nil {
			return nil, err
		}
		return a.showProvider(ctx, args)
	}))
	cmd.Flags().BoolVar(&isSame, "same", false, "it is the same provider, and gets its customers and tokens back")
	cmd.Flags().BoolVar(&isNew, "new", false, "it is another company, and all that the earlier one had is deleted")
	return cmd
}

func (a *app) confirmNew(ctx context.Context, id string) error {
	if _, snap, err := provider.Load(ctx, a.db, id); !provider.IsUnconfirmed(snap, err) {
		return cmp.Or(err, fmt.Errorf("%s has no document that waits to be confirmed", id))
	}
	if _, err := a.askToDelete(ctx, id, "the provider that had the id "+id); err != nil {
		return err
	}
	return a.reconciler().ConfirmNew(ctx, id)
}

func (a *app) ownWebhook(ctx context.Context, p *provider.Provider, args []string) (*output, error) {
	hooks := webhook.Service{DB: a.db, Sites: a.settings.Sites(), Guard: outbound.Guard{Local: a.settings.Local()}}
	switch {
	case len(args) == 1:
		state, err := hooks.GetOwn(ctx, p.ID)
		attempts := list(state.Deliveries, "TIME (UTC),EVENT,DELIVERED", func(a webhook.Attempt) []any { return []any{a.At, a.Type, a.Delivered} })
		return say(state, "Address: %s\nEnabled: %s\n\n%s", cell(*cmp.Or(state.URL, new(""))), cell(state.Enabled), attempts.text), err
	case args[1] == "-":
		state, err := hooks.SetOwn(ctx, p.ID, map[string]any{"url": nil})
		return say(state, "The webhook is removed."), err
	default:
		state, err := hooks.SetOwn(ctx, p.ID, map[string]any{"url": args[1]})
		return say(state, "Events are signed with this secret, which is shown only now:\n%s", state.Secret), err
	}
}
