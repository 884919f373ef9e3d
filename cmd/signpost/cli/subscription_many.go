package cli

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

var extendFlags = []desk.Field{
	textFlag("tariff", "tariff", "only those on this tariff"),
	textFlag("reseller", "reseller", "only those that this reseller has sold, or with - the provider's own"),
	textFlag("ended-since", "endedSince", "also those that have ended since this time; they get the days from now"),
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
	limits = addFlags(cmd, extendFlags)
	cmd.Flags().BoolVar(&onlyCount, "count", false, "only say how many would get the days")
	cmd.Flags().StringVar(&key, "key", "", "names the occasion; a repeat with it adds nothing (default: today's date, the days and the limits)")
	return cmd
}

func usualKey(now time.Time, days string, limits map[string]any) string {
	parts := []string{now.UTC().Format(time.DateOnly), strings.TrimSpace(days)}
	for _, f := range extendFlags {
		if value, given := limits[f.Key]; given {
			parts = append(parts, fmt.Sprint(f.Flag, "=", value))
		}
	}
	return strings.Join(parts, "/")
}

func undoExtend(ctx context.Context, d desk.Desk, args []string) (*output, error) {
	e, err := d.UndoExtension(ctx, args[1], math.MaxInt64)
	said := say(e, "Subscriptions that have lost the days: %d of %d.", e.TakenBack, e.Extended)
	if e.Kept > 0 {
		said.text += fmt.Sprintf("Subscriptions that keep them, since their end was set afterwards: %d\n%s", e.Kept, listNamed(e.PassedOver))
	}
	return said, err
}

func listNamed(named []desk.Named) string {
	return list(named, "UUID,NAME", func(s desk.Named) []any { return []any{s.UUID, s.Name} }).text
}

func listExtensions(ctx context.Context, d desk.Desk, _ []string) (*output, error) {
	all := []desk.Extension{}
	for cursor := new(""); cursor != nil; {
		page, err := d.Extensions(ctx, *cursor)
		if err != nil {
			return nil, err
		}
		all, cursor = append(all, page.Items...), page.Cursor
	}
	return list(all, "ID,STARTED (UTC),BY,DAYS,EXTENDED,TAKEN BACK,CAN UNDO", func(e desk.Extension) []any {
		return []any{e.ID, e.StartedAt, e.By, e.Days, e.Extended, e.TakenBack, e.CanUndo}
	}), nil
}

var searchFlags = []desk.Field{
	textFlag("search", "q", "a Telegram id, a client key, a uuid, a link, or the start of any word in a name"),
	textFlag("tariff", "tariff", "only those on this tariff"),
	textFlag("ending-in-days", "endingInDays", "only those that end within so many days"),
	textFlag("status", "status", "only active, expired, limited or disabled ones"),
	textFlag("domain", "domain", "only those that an app last fetched on this domain"),
}

func (a *app) listSubscriptionsCommand() *cobra.Command {
	var providerID string
	var asCSV, toTell bool
	var filter func() map[string]any
	cmd := a.connected("list [RESELLER]", "List or search subscriptions, oldest first", func(ctx context.Context, args []string) (*output, error) {
		search := filter()
		search["reseller"], search["toTell"] = append(args, "")[0], toTell
		found, err := a.desks().Search(ctx, providerID, search)
		if err != nil {
			return nil, err
		}
		if asCSV {
			return nil, found.WriteCSV(a.Stdout)
		}
		if toTell {
			return list(found, "TELEGRAM ID,CLIENT KEY,RESELLER,NAME,NEW LINK", func(s desk.Item) []any {
				return []any{sheet.Optional(s.TelegramID), s.ClientKey, s.ResellerID, s.Name, s.URL}
			}), nil
		}
		return list(found, "UUID,STATUS,EXPIRES (UTC),TELEGRAM ID,CLIENT KEY,DEVICES,BYTES USED,RESELLER,NAME", func(s desk.Item) []any {
			return []any{s.UUID, s.Status, s.End().Shown(), sheet.Optional(s.TelegramID), s.ClientKey, s.Devices, s.Used, s.ResellerID, s.Name}
		}), nil
	})
	filter = addFlags(cmd, searchFlags)
	cmd.Flags().StringVar(&providerID, "provider", "", "only this provider's (default: the reseller's, or else everybody's)")
	cmd.Flags().BoolVar(&toTell, "to-tell", false, "only those that a migration leaves to be told by hand, with their new links")
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print CSV, for a spreadsheet")
	return cmd
}

func (a *app) handOverCommand() *cobra.Command {
	var clientKey string
	var filter func() map[string]any
	cmd := a.connected("hand-over PROVIDER RESELLER", "Give subscriptions to a reseller, or with - take them back", with(a.providerDesk, func(ctx context.Context, d desk.Desk, args []string) (*output, error) {
		request := map[string]any{"reseller": args[1], "client_key": clientKey}
		if args[1] == desk.NoReseller {
			request["reseller"] = nil
		}
		h, err := d.HandOver(ctx, filter(), request, 0)
		if err != nil {
			return nil, err
		}
		var staying []string
		for _, s := range h.WithoutTelegramID {
			staying = append(staying, "Stays, since it has no Telegram id: "+s.UUID+" "+s.Name)
		}
		if err := a.ask(fmt.Sprintf("Subscriptions to hand over: %d, of which a reseller loses %d", h.Count, h.FromResellers), staying...); err != nil {
			return nil, err
		}
		request["confirm"] = true
		h, err = d.HandOver(ctx, filter(), request, math.MaxInt64)
		return say(h, "Subscriptions handed over: %d.", h.Done), err
	}))
	filter = addFlags(cmd, append(slices.Clone(searchFlags), textFlag("from", "reseller", "only this reseller's, or with - the provider's own")))
	cmd.Flags().StringVar(&clientKey, "client-key", "", "the key that the reseller's bot sends (default: each one's own, or its Telegram id)")
	return a.asking(cmd)
}
