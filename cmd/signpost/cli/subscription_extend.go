package cli

import (
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/fault"
)

var extendFlags = []termFlag{
	{"tariff", "tariff", "only those on this tariff"},
	{"reseller", "reseller", "only those that this reseller has sold, or with - the provider's own"},
	{"ended-since", "endedSince", "also those that have ended since this time; they get the days from now"},
}

func (a *app) extendCommand() *cobra.Command {
	var key string
	var onlyCount bool
	var limits func() map[string]any
	cmd := a.connected("extend PROVIDER DAYS", "Add days to a provider's running subscriptions, once", func(ctx context.Context, args []string) error {
		d, err := a.desks().OfProvider(ctx, args[0])
		if err != nil {
			return err
		}
		started, request := time.Now(), limits()
		if key = strings.TrimSpace(key); key == "" {
			key = usualKey(started, args[1], request)
		}
		if request["days"] = args[1]; onlyCount {
			n, err := d.CountExtended(ctx, request)
			if err != nil {
				return err
			}
			return a.say(map[string]any{"count": n}, "Subscriptions that would get the days: %d.", n)
		}
		e, err := d.Extend(ctx, key, request, math.MaxInt64)
		switch {
		case err != nil && fault.Public(err).Code == fault.Unavailable:
			return fmt.Errorf("%w; to go on without adding any twice, run this again with --key %q", err, key)
		case err != nil:
			return err
		case e.UndoneBy != "":
			return a.say(e, "These days were added at %s UTC, and taken back. To add them again, give another --key.", cell(e.StartedAt))
		case e.StartedAt.Before(started.Truncate(time.Millisecond)):
			return a.say(e, "This was begun at %s UTC, and is complete. Subscriptions extended: %d. To add the days again, give another --key.", cell(e.StartedAt), e.Extended)
		default:
			return a.say(e, "Subscriptions extended: %d. To take the days back: signpost subscription undo-extend %s %s", e.Extended, d.Provider.ID, e.ID)
		}
	})
	limits = addTermFlags(cmd, extendFlags)
	cmd.Flags().BoolVar(&onlyCount, "count", false, "only say how many would get the days")
	cmd.Flags().StringVar(&key, "key", "", "names the occasion; a repeat with it adds nothing (default: today's date, the days and the limits)")
	return cmd
}

func usualKey(now time.Time, days string, limits map[string]any) string {
	parts := []string{now.UTC().Format(time.DateOnly), strings.TrimSpace(days)}
	for _, f := range extendFlags {
		if value, given := limits[f.field]; given {
			parts = append(parts, fmt.Sprint(f.flag, "=", value))
		}
	}
	return strings.Join(parts, "/")
}

func (a *app) undoExtendCommand() *cobra.Command {
	return a.connected("undo-extend PROVIDER ID", "Take back the days that extend has added", func(ctx context.Context, args []string) error {
		d, err := a.desks().OfProvider(ctx, args[0])
		if err != nil {
			return err
		}
		e, err := d.UndoExtension(ctx, args[1], math.MaxInt64)
		if err != nil {
			return err
		}
		return a.say(e, "Subscriptions that have lost the days: %d of %d.", e.TakenBack, e.Extended)
	})
}
