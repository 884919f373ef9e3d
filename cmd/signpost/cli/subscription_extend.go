package cli

import (
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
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
	cmd := a.connected("extend PROVIDER DAYS", "Add days to a provider's running subscriptions, once", with(a.providerDesk, func(ctx context.Context, d desk.Desk, args []string) (*output, error) {
		started, request := time.Now(), limits()
		if key = strings.TrimSpace(key); key == "" {
			key = usualKey(started, args[1], request)
		}
		if request["days"] = args[1]; onlyCount {
			n, err := d.CountExtended(ctx, request)
			return say(map[string]any{"count": n}, "Subscriptions that would get the days: %d.", n), err
		}
		e, err := d.Extend(ctx, key, request, math.MaxInt64)
		switch {
		case err != nil && fault.Public(err).Code == fault.Unavailable:
			return nil, fmt.Errorf("%w; to go on without adding any twice, run this again with --key %q", err, key)
		case err != nil:
			return nil, err
		case e.UndoneBy != "":
			return say(e, "These days were added at %s UTC, and taken back. To add them again, give another --key.", cell(e.StartedAt)), nil
		case e.StartedAt.Before(started.Truncate(time.Millisecond)):
			return say(e, "This was begun at %s UTC, and is complete. Subscriptions extended: %d. To add the days again, give another --key.", cell(e.StartedAt), e.Extended), nil
		default:
			return say(e, "Subscriptions extended: %d. To take the days back: signpost subscription undo-extend %s %s", e.Extended, d.Provider.ID, e.ID), nil
		}
	}))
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

func undoExtend(ctx context.Context, d desk.Desk, args []string) (*output, error) {
	e, err := d.UndoExtension(ctx, args[1], math.MaxInt64)
	return say(e, "Subscriptions that have lost the days: %d of %d.", e.TakenBack, e.Extended), err
}
