package cli

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

func (a *app) subscriptionCommand() *cobra.Command {
	setDisabled := func(disabled bool) subscriptionAction {
		return func(ctx context.Context, d desk.Desk, args []string) (desk.Detail, error) {
			return d.Edit(ctx, args[0], map[string]any{"disabled": disabled})
		}
	}
	return group("subscription", "Manage a provider's customers",
		a.listSubscriptionsCommand(),
		a.connected("show UUID", "Say why a subscription does or does not work, with its devices and history", with(a.subscriptionDesk, showSubscription)),
		a.issueCommand(), a.editSubscriptionCommand(),
		a.changeSubscription("disable UUID", "Stop serving a subscription", setDisabled(true)),
		a.changeSubscription("enable UUID", "Serve a disabled subscription again", setDisabled(false)),
		a.changeSubscription("rotate UUID", "Replace a subscription's link and credential, and forget its devices",
			func(ctx context.Context, d desk.Desk, args []string) (desk.Detail, error) {
				return d.Rotate(ctx, args[0])
			}),
		a.changeSubscription("reset-traffic UUID", "Start a new traffic allowance",
			func(ctx context.Context, d desk.Desk, args []string) (desk.Detail, error) {
				return d.ResetTraffic(ctx, args[0])
			}),
		a.changeSubscription("free-device UUID HWID", "Free one device's slot",
			func(ctx context.Context, d desk.Desk, args []string) (desk.Detail, error) {
				return d.FreeDevice(ctx, args[0], args[1])
			}),
		a.asking(a.connected("delete UUID", "Delete a subscription for good, with no refund", with(a.subscriptionDesk, a.deleteSubscription))),
		a.extendCommand(),
		a.connected("undo-extend PROVIDER ID", "Take back the days that extend has added", with(a.providerDesk, undoExtend)),
	)
}

func (a *app) providerDesk(ctx context.Context, providerID string) (desk.Desk, error) {
	return a.desks().OfProvider(ctx, providerID)
}

func (a *app) subscriptionDesk(ctx context.Context, uuid string) (desk.Desk, error) {
	return a.desks().OfSubscription(ctx, uuid)
}

// subscriptionAction works on the subscription that the first argument names.
type subscriptionAction func(ctx context.Context, d desk.Desk, args []string) (desk.Detail, error)

func (a *app) changeSubscription(use, short string, change subscriptionAction) *cobra.Command {
	return a.connected(use, short, with(a.subscriptionDesk, func(ctx context.Context, d desk.Desk, args []string) (*output, error) {
		detail, err := change(ctx, d, args)
		return say(detail, "The subscription is %s, at %s", detail.Status, detail.URL), err
	}))
}

// termFlag is a flag that stands for a field of a request.
type termFlag struct{ flag, field, help string }

var termFlags = []termFlag{
	{"name", "name", "what to call it; only the provider sees that"},
	{"note", "note", "a note that only the provider sees"},
	{"telegram-id", "telegram_id", "the customer's Telegram id"},
	{"tariff", "tariff", "its tariff, whose limits it gets unless others are given"},
	{"groups", "groups", "server groups beside the tariff's, with commas between them"},
	{"months", "months", "how many months it runs from now"},
	{"days", "days", "how many days it runs from now"},
	{"never-expires", "neverExpires", "it has no end"},
	{"starts-on-first-use", "startsOnFirstUse", "the months or days count from its first byte"},
	{"expire-at", "expireAt", "when it ends, as 2027-01-31 or '2027-01-31 18:00 MSK'"},
	{"devices", "deviceLimit", "its device limit; 0 is unlimited"},
	{"traffic", "trafficLimitBytes", "its traffic limit, as '100 GB'; 0 is unlimited"},
	{"traffic-reset", "trafficReset", "when its traffic comes back: never, day, week or month"},
	{"traffic-reset-at", "trafficResetAt", "the time of its next reset"},
}

// switches are the fields whose flags take no value.
var switches = []string{"neverExpires", "startsOnFirstUse"}

// addTermFlags returns a function that gives the flags which were set, by field.
func addTermFlags(cmd *cobra.Command, flags []termFlag) func() map[string]any {
	for _, f := range flags {
		if slices.Contains(switches, f.field) {
			cmd.Flags().Bool(f.flag, false, f.help)
		} else {
			cmd.Flags().String(f.flag, "", f.help)
		}
	}
	return func() map[string]any {
		request := map[string]any{}
		for _, f := range flags {
			if flag := cmd.Flag(f.flag); flag.Changed {
				request[f.field] = flag.Value.String()
			}
		}
		return request
	}
}

func (a *app) issueCommand() *cobra.Command {
	var request func() map[string]any
	cmd := a.connected("issue PROVIDER", "Issue a subscription with no reseller and no charge", with(a.providerDesk, func(ctx context.Context, d desk.Desk, _ []string) (*output, error) {
		detail, err := d.Issue(ctx, "", request())
		return say(detail, "Subscription %s %s, at %s", detail.UUID, runsFor(detail.Item), detail.URL), err
	}))
	request = addTermFlags(cmd, termFlags)
	return cmd
}

func (a *app) editSubscriptionCommand() *cobra.Command {
	var request func() map[string]any
	cmd := a.changeSubscription("edit UUID", "Change a subscription's name, tariff, end or limits", func(ctx context.Context, d desk.Desk, args []string) (desk.Detail, error) {
		return d.Edit(ctx, args[0], request())
	})
	request = addTermFlags(cmd, termFlags)
	var names []string
	for _, f := range termFlags {
		names = append(names, f.flag)
	}
	cmd.MarkFlagsOneRequired(names...)
	return cmd
}

func (a *app) deleteSubscription(ctx context.Context, d desk.Desk, args []string) (*output, error) {
	detail, err := d.Get(ctx, args[0])
	if err != nil {
		return nil, err
	}
	err = a.ask("Deleting this subscription cannot be undone:",
		fmt.Sprintf("It is %s, and %s", detail.Status, runsFor(detail.Item)), fmt.Sprintf("Devices that it cuts off: %d", detail.Devices))
	if err != nil {
		return nil, err
	}
	err = d.Delete(ctx, args[0])
	return say(map[string]any{"uuid": detail.UUID, "deleted": true}, "The subscription is deleted."), err
}

func runsFor(s desk.Item) string {
	switch {
	case s.NeverExpires:
		return "never expires"
	case s.Term != nil:
		return fmt.Sprintf("runs for %s and %s from its first use", english.Plural(s.Term.Months, "month", ""), english.Plural(s.Term.Days, "day", ""))
	default:
		return fmt.Sprintf("runs until %s UTC", cell(s.ExpireAt))
	}
}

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

func (a *app) listSubscriptionsCommand() *cobra.Command {
	var providerID, search, status, domain, tariff, ending string
	var asCSV, toTell bool
	cmd := a.connected("list [RESELLER]", "List or search subscriptions, oldest first", func(ctx context.Context, args []string) (*output, error) {
		found, err := a.desks().Search(ctx, providerID, map[string]any{
			"q": search, "status": status, "reseller": append(args, "")[0], "domain": domain, "toTell": toTell,
			"tariff": tariff, "endingInDays": ending,
		})
		if err != nil {
			return nil, err
		}
		if asCSV {
			return nil, found.WriteCSV(a.Stdout)
		}
		if toTell {
			return list(found, "TELEGRAM ID,CLIENT KEY,RESELLER,NAME,NEW LINK", func(s desk.Item) []any {
				return []any{sheet.Optional(s.TelegramID), s.ClientKey, s.Reseller, s.Name, s.URL}
			}), nil
		}
		return list(found, "UUID,STATUS,EXPIRES (UTC),TELEGRAM ID,CLIENT KEY,DEVICES,BYTES USED,RESELLER,NAME", func(s desk.Item) []any {
			return []any{s.UUID, s.Status, s.ExpireAt, sheet.Optional(s.TelegramID), s.ClientKey, s.Devices, s.UsedBytes, s.Reseller, s.Name}
		}), nil
	})
	cmd.Flags().StringVar(&providerID, "provider", "", "only this provider's (default: the reseller's, or else everybody's)")
	cmd.Flags().StringVarP(&search, "search", "q", "", "a Telegram id, a client key, a uuid, a link, or the start of any word in a name")
	cmd.Flags().StringVar(&tariff, "tariff", "", "only those on this tariff")
	cmd.Flags().StringVar(&ending, "ending-in-days", "", "only those that end within so many days")
	cmd.Flags().StringVar(&status, "status", "", "only active, expired, limited or disabled ones")
	cmd.Flags().StringVar(&domain, "domain", "", "only those that an app last fetched on this domain")
	cmd.Flags().BoolVar(&toTell, "to-tell", false, "only those that a migration leaves to be told by hand, with their new links")
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print CSV, for a spreadsheet")
	return cmd
}

func showSubscription(ctx context.Context, d desk.Desk, args []string) (*output, error) {
	s, err := d.Get(ctx, args[0])
	if err != nil {
		return nil, err
	}
	limit := "no limit"
	if s.TrafficLimitBytes > 0 {
		limit = humanize.IBytes(uint64(s.TrafficLimitBytes))
	}
	if s.TrafficResetAt != nil {
		limit += fmt.Sprintf(", reset every %s, next on %s UTC", s.TrafficReset, cell(*s.TrafficResetAt))
	}
	slots := "no limit"
	if s.DeviceLimit > 0 {
		slots = fmt.Sprint(s.DeviceLimit)
	}
	fetched := "not seen yet"
	if f := s.LastFetch; f != nil {
		fetched = fmt.Sprintf("on %s at %s UTC, by %s", cell(f.Domain), cell(f.At), cell(f.App))
	}
	lines := []string{
		"Name:     " + cell(s.Name), "Provider: " + cell(d.Provider.ID),
		fmt.Sprintf("Reseller: %s, Telegram id %s, client key %s", cell(s.Reseller), cell(sheet.Optional(s.TelegramID)), cell(s.ClientKey)),
		fmt.Sprintf("Status:   %s, %s", s.Status, runsFor(s.Item)),
		"Tariff:   " + strings.Join(append([]string{s.Tariff}, s.Groups...), ", group "), "Note:     " + cell(s.Note),
		"Link:     " + s.URL, "Fetched:  " + fetched,
		fmt.Sprintf("Traffic:  %s of %s", humanize.IBytes(uint64(s.UsedBytes)), limit), "Works:    " + cell(s.Works),
	}
	for _, f := range s.Findings {
		lines = append(lines, "  "+printable(f.Text.EN))
	}
	devices := list(s.DeviceList, "HWID,MODEL,PLATFORM,APP,SEEN (UTC)", func(d subscription.Device) []any {
		return []any{d.HWID, d.DeviceModel, d.Platform, d.UserAgent, d.UpdatedAt}
	})
	changes := list(s.History, "TIME (UTC),BY,CHANGE,FROM,TO", func(e history.Entry) []any { return []any{e.At, e.By, e.Action, e.From, e.To} })
	return &output{s, fmt.Sprintf("%s\n\nDevices, %d of %s:\n%s\nHistory:\n%s", strings.Join(lines, "\n"), s.Devices, slots, devices.text, changes.text)}, nil
}
