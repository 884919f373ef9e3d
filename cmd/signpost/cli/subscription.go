package cli

import (
	"context"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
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
