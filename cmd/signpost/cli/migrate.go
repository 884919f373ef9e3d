package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

// stalledAfter is how long a migration may show no progress before the command stops watching.
const stalledAfter = time.Minute

func (a *app) migrateCommand() *cobra.Command {
	var percent string
	var dryRun, undo, status, unchecked bool
	cmd := a.connected("migrate FROM [TO]", "Move every device and subscription from one of a provider's domains to another",
		func(ctx context.Context, args []string) (*output, error) {
			takesOneDomain := undo || status
			if takesOneDomain != (len(args) == 1) || takesOneDomain && dryRun || undo && status {
				return nil, errors.New("usage: signpost migrate FROM TO [--percent N] [--unchecked] [--dry-run], or signpost migrate FROM --undo, or signpost migrate FROM --status")
			}
			if takesOneDomain {
				from, err := claim.ReadDomain(args[0])
				switch {
				case err != nil:
					return nil, err
				case undo:
					return a.withdraw(ctx, from)
				default:
					return a.showProgress(ctx, from)
				}
			}
			entry, err := migration.ReadEntry(map[string]any{"from": args[0], "to": args[1], "percent": percent, "unchecked": unchecked})
			if err != nil {
				return nil, err
			}
			return a.migrate(ctx, entry, dryRun)
		})
	cmd.Flags().StringVar(&percent, "percent", "100", "move this share, from 1 to 100")
	cmd.Flags().BoolVar(&unchecked, "unchecked", false, "start at once, even if TO serves no subscription links")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "say how many would move, and change nothing")
	cmd.Flags().BoolVar(&undo, "undo", false, "withdraw the migration from FROM, and clear the flags still set")
	cmd.Flags().BoolVar(&status, "status", false, "say how far the migrations of FROM's provider have come")
	return cmd
}

func (a *app) deskOfDomain(ctx context.Context, name string) (desk.Desk, error) {
	id, err := a.holderOf(ctx, name)
	if err != nil {
		return desk.Desk{}, err
	}
	return a.providerDesk(ctx, id)
}

func (a *app) migrate(ctx context.Context, entry migration.Entry, dryRun bool) (*output, error) {
	route := entry.Route
	d, err := a.deskOfDomain(ctx, route.From)
	if err != nil {
		return nil, err
	}
	id := d.Provider.ID
	var n desk.Preview
	if a.settings.Has(serve.VPNPart) {
		n, err = d.PreviewMigration(ctx, route)
	} else {
		n.Devices, err = migration.Preview(ctx, a.db, id, route)
	}
	if err != nil {
		return nil, err
	}
	if dryRun {
		return say(map[string]any{"provider": id, "from": route.From, "to": route.To, "percent": route.Percent, "devices": n.Devices, "subscriptions": n.Subscriptions},
			"%d devices would move from %s to %s, and %d subscriptions. Nothing was changed.", n.Devices, route.From, route.To, n.Subscriptions), nil
	}
	if err := migration.Start(ctx, a.db, id, entry); err != nil {
		return nil, err
	}
	takenUp := func(plan migration.Plan) bool {
		waits := slices.ContainsFunc(plan.Waiting, func(w migration.Wait) bool { return w.Route == route })
		return slices.Contains(plan.Routes, route) || waits && !entry.Unchecked
	}
	if _, err := a.watch(ctx, id, n.Devices, takenUp); err != nil {
		return nil, err
	}
	return a.showProgress(ctx, route.From)
}

func (a *app) showProgress(ctx context.Context, from string) (*output, error) {
	d, err := a.deskOfDomain(ctx, from)
	if err != nil {
		return nil, err
	}
	report, err := upkeep.Inspect(ctx, a.db, d.Provider)
	if err != nil {
		return nil, err
	}
	var all desk.ProgressOfAll
	if a.settings.Has(serve.VPNPart) {
		all, err = d.ProgressOfAll(ctx, report.Plan)
	} else {
		all.Status, err = migration.Progress(ctx, a.db, d.Provider.ID, report.Plan)
	}
	if err != nil {
		return nil, err
	}
	if len(report.Plan.Sources()) == 0 {
		return say(all, "%s has no migration.", printable(d.Provider.ID)), nil
	}
	s := all.Subscriptions
	lines := []string{describeProgress(all.Status) + "."}
	if a.settings.Has(serve.VPNPart) {
		lines = append(lines, fmt.Sprintf("Subscriptions: %d moved, %d waiting. Of those, %d have a reseller whose webhook took the news, and %d are left to tell by hand.",
			s.Moved, s.Waiting, s.ResellerTold, s.ToTell))
	}
	if s.ToTell > 0 {
		lines = append(lines, fmt.Sprintf("List them with their new links: signpost subscription list --provider %q --to-tell --csv", d.Provider.ID))
	}
	switch all.State {
	case migration.Pushing:
		lines = append(lines, "FCM is not taking pushes, so they are being retried. Devices also see the flag when they next sync.")
	case migration.Paused:
		lines = append(lines, "One of this provider's migrations is paused; `signpost provider show` says why.")
	}
	for _, w := range report.Plan.Waiting {
		lines = append(lines, "Not started: "+w.Explain().EN+", or pass --unchecked.")
	}
	return say(all, "%s", strings.Join(lines, "\n")), nil
}

func describeProgress(s migration.Status) string {
	return fmt.Sprintf("%d devices flagged, %d pushed, %d pushes failed, %d moved so far", s.Flagged, s.Pushed, s.Failed, s.Moved)
}

func (a *app) withdraw(ctx context.Context, from string) (*output, error) {
	d, err := a.deskOfDomain(ctx, from)
	if err != nil {
		return nil, err
	}
	id := d.Provider.ID
	var staying desk.Preview
	if a.settings.Has(serve.VPNPart) {
		staying, err = d.PreviewWithdrawal(ctx, from)
	} else {
		staying.Devices, err = migration.PreviewWithdrawal(ctx, a.db, id, from)
	}
	if err != nil {
		return nil, err
	}
	if err := migration.Withdraw(ctx, a.db, id, from); err != nil {
		return nil, err
	}
	s, err := a.watch(ctx, id, -1, func(plan migration.Plan) bool { return !slices.Contains(plan.Sources(), from) })
	if err != nil {
		return nil, err
	}
	return say(s, "The migration from %[1]s is withdrawn. %[2]d devices and %[3]d subscriptions had not moved, and stay there; those that had stay where they are.\n"+
		"If you have published its redirect, replace that with the one from `signpost redirect %[1]s`.", from, staying.Devices, staying.Subscriptions), nil
}

// watch shows progress from when the trigger has taken up the edit until the end.
func (a *app) watch(ctx context.Context, id string, total int64, started func(migration.Plan) bool) (s migration.Status, err error) {
	if total == 0 {
		total = -1
	}
	bar := a.progress("flagging", total)
	defer func() { _ = bar.Exit() }()
	for changedAt := time.Now(); time.Since(changedAt) < stalledAfter; {
		plan, err := migration.Current(ctx, a.db, id)
		if err != nil {
			return s, err
		}
		if started(plan) {
			last := s
			if s, err = migration.Measure(ctx, a.db, id, last); err != nil {
				return s, err
			}
			if last.CountedAt = s.CountedAt; s != last {
				changedAt = time.Now()
			}
			bar.Describe(s.State)
			if slices.Contains([]string{migration.Done, migration.Withdrawn, migration.Paused}, s.State) {
				return s, bar.Finish()
			}
			_ = bar.Set64(max(0, min(s.Flagged, total-1)))
		}
		select {
		case <-time.After(250 * time.Millisecond):
		case <-ctx.Done():
			return s, errors.New("stopped watching; the migration goes on")
		}
	}
	if s.State == migration.Pushing {
		return s, nil
	}
	return s, fmt.Errorf("the edit is made, but nothing has followed for %s; run `signpost doctor`", stalledAfter)
}
