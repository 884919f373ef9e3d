package cli

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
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
		a.issueCommand(), a.editSubscriptionCommand(), a.renewCommand(), a.handOverCommand(),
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
		a.connected("extensions PROVIDER", "List all additions of days, newest first", with(a.providerDesk, listExtensions)),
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

var shorthands = map[string]string{"search": "q"}

// addFlags gives a command a flag for each field. It returns a function that gives the flags which were set, by field.
func addFlags(cmd *cobra.Command, fields []desk.Field) func() map[string]any {
	for _, f := range fields {
		if f.Type.Kind == schema.KindFlag {
			cmd.Flags().Bool(f.Flag, false, f.Usage)
		} else {
			cmd.Flags().StringP(f.Flag, shorthands[f.Flag], "", f.Usage)
		}
	}
	return func() map[string]any {
		request := map[string]any{}
		for _, f := range fields {
			if flag := cmd.Flag(f.Flag); flag.Changed {
				request[f.Key] = flag.Value.String()
			}
		}
		return request
	}
}

// textFlag is a flag for a request's field that is not one of a subscription's.
func textFlag(flag, key, usage string) desk.Field {
	return desk.Field{Field: schema.Field{Key: key}, Flag: flag, Usage: usage}
}

func (a *app) issueCommand() *cobra.Command {
	var request func() map[string]any
	cmd := a.connected("issue PROVIDER", "Issue a subscription with no reseller and no charge", with(a.providerDesk, func(ctx context.Context, d desk.Desk, _ []string) (*output, error) {
		detail, err := d.Issue(ctx, "", request())
		return say(detail, "Subscription %s %s, at %s", detail.UUID, runsFor(detail.Item), detail.URL), err
	}))
	request = addFlags(cmd, desk.FieldsOfIssue())
	return cmd
}

func (a *app) editSubscriptionCommand() *cobra.Command {
	var request func() map[string]any
	cmd := a.changeSubscription("edit UUID", "Change a subscription's name, tariff, end or limits", func(ctx context.Context, d desk.Desk, args []string) (desk.Detail, error) {
		changes := request()
		detail, err := d.Edit(ctx, args[0], changes)
		shortens, isShorter := errors.AsType[desk.ShortensError](err)
		if !isShorter {
			return detail, err
		}
		if err := a.ask("This sets the term, and does not add to it as `subscription renew` does:", shortens.Loss.EN); err != nil {
			return detail, err
		}
		changes[desk.ShortenKey] = true
		return d.Edit(ctx, args[0], changes)
	})
	request = addFlags(cmd, desk.Fields)
	var names []string
	for _, f := range desk.Fields {
		names = append(names, f.Flag)
	}
	cmd.MarkFlagsOneRequired(names...)
	return a.asking(cmd)
}

func (a *app) renewCommand() *cobra.Command {
	var key string
	var request func() map[string]any
	cmd := a.connected("renew UUID", "Add time to a subscription, with no charge to a reseller", with(a.subscriptionDesk, func(ctx context.Context, d desk.Desk, args []string) (*output, error) {
		effect, err := d.PreviewChangeOver(ctx, args[0], request())
		if err == nil && effect.EN != "" {
			err = a.ask("This renews it on another tariff:", effect.EN)
		}
		if err != nil {
			return nil, err
		}
		key = cmp.Or(strings.TrimSpace(key), rand.Text())
		detail, err := d.Renew(ctx, args[0], key, request())
		if err != nil && fault.Public(err).Code == fault.Unavailable {
			return nil, fmt.Errorf("%w; to make sure without renewing twice, run this again with --key %q", err, key)
		}
		return say(detail, "The subscription is %s, and %s.", detail.Status, runsFor(detail.Item)), err
	}))
	request = addFlags(cmd, desk.RenewFields)
	cmd.Flags().StringVar(&key, "key", "", "a payment's id; a repeat with it adds nothing")
	return a.asking(cmd)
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
	case s.NeverExpires():
		return "never expires"
	case s.Term != nil:
		return fmt.Sprintf("runs for %s and %s from its first use", english.Plural(s.Term.Months, "month", ""), english.Plural(s.Term.Days, "day", ""))
	default:
		return fmt.Sprintf("runs until %s UTC", cell(s.ExpireAt()))
	}
}

func showSubscription(ctx context.Context, d desk.Desk, args []string) (*output, error) {
	s, err := d.Get(ctx, args[0])
	if err != nil {
		return nil, err
	}
	limit := "no limit"
	if s.TrafficLimit() > 0 {
		limit = humanize.IBytes(uint64(s.TrafficLimit()))
	}
	if !s.NextReset().IsZero() {
		limit += fmt.Sprintf(", reset every %s, next on %s UTC", s.ResetPeriod(), cell(s.NextReset()))
	}
	slots := "no limit"
	if s.DeviceLimit() > 0 {
		slots = fmt.Sprint(s.DeviceLimit())
	}
	fetched := "not seen yet"
	if f := s.LastFetch; f != nil {
		fetched = fmt.Sprintf("on %s at %s UTC, by %s", cell(f.Domain), cell(f.At), cell(f.App))
	}
	groups, _ := s.Values["groups"].([]string)
	lines := []string{
		"Name:     " + cell(s.Name), "Provider: " + cell(d.Provider.ID),
		fmt.Sprintf("Reseller: %s, Telegram id %s, client key %s", cell(s.ResellerID), cell(sheet.Optional(s.TelegramID)), cell(s.ClientKey)),
		fmt.Sprintf("Status:   %s, %s", s.Status, runsFor(s.Item)),
		"Tariff:   " + strings.Join(append([]string{s.TariffID()}, groups...), ", group "), "Note:     " + cell(s.Values["note"]),
		"Link:     " + s.URL, "Fetched:  " + fetched,
		fmt.Sprintf("Traffic:  %s of %s", humanize.IBytes(uint64(s.Used)), limit), "Works:    " + cell(s.Works),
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
