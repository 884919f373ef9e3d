package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/roster"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

func (a *app) resellerCommand() *cobra.Command {
	var providerID string
	create := a.connected("create ID", "Create a reseller and print its token", func(ctx context.Context, args []string) (*output, error) {
		if providerID == "" {
			return nil, errors.New("say whose subscriptions it sells, with --provider")
		}
		text, err := reseller.Create(ctx, a.db, args[0], providerID)
		return sayToken(map[string]string{"id": args[0], "token": text}), err
	})
	create.Flags().StringVar(&providerID, "provider", "", "the provider that it belongs to")

	return group("reseller", "Manage resellers and their balances",
		create,
		a.adjustCommand("credit ID RUBLES", "Add to a balance", 1),
		a.adjustCommand("debit ID RUBLES", "Take from a balance, to undo a credit or pay one out", -1),
		a.connected("rotate ID", "Replace a reseller's token", with(a.rosterOf, func(ctx context.Context, d roster.Roster, args []string) (*output, error) {
			access, err := d.ReplaceToken(ctx, args[0])
			return sayToken(map[string]string{"id": access.ID, "token": access.Token}), err
		})),
		a.connected("revoke ID", "Revoke a reseller's token; its balance and subscriptions stay", func(ctx context.Context, args []string) (*output, error) {
			return a.revoke(ctx, args[0], "", token.Reseller)
		}),
		a.suspendResellerCommand("suspend ID", "Stop a reseller's sales; what it has sold keeps working", true, "Reseller %s is suspended."),
		a.suspendResellerCommand("resume ID", "Let a suspended reseller sell again", false, "Reseller %s can sell again."),
		a.connected("list", "List resellers", func(ctx context.Context, _ []string) (*output, error) {
			all, err := reseller.List(ctx, a.db)
			return list(all, "ID,PROVIDER,BALANCE,SPENT", func(r reseller.Reseller) []any { return []any{r.ID, r.ProviderID, r.Balance, r.Spent} }), err
		}),
		a.connected("sales ID", "Print a reseller's purchases on each of the last 30 days", with(a.rosterOf, listSales)),
		a.pricesCommand(), a.statementCommand(),
		a.asking(a.connected("refund ID NUMBER", "Return what is left of a charge that the statement lists", with(a.rosterOf, a.refund))),
		a.asking(a.connected("delete ID", "Delete a reseller that has no money; what it has sold keeps working", a.deleteReseller)),
	)
}

func (a *app) rosterOf(ctx context.Context, resellerID string) (roster.Roster, error) {
	return roster.OfReseller(ctx, a.db, resellerID)
}

func (a *app) deleteReseller(ctx context.Context, args []string) (*output, error) {
	r, err := reseller.Load(ctx, a.db, args[0])
	if err != nil {
		return nil, err
	}
	if err := r.MayDelete(); err != nil {
		return nil, err
	}
	sold, err := subscription.ListSoldBy(ctx, a.db, r.ID)
	if err != nil {
		return nil, err
	}
	err = a.ask(fmt.Sprintf("Deleting reseller %s cannot be undone:", r.ID),
		fmt.Sprintf("Subscriptions that work until they expire, but cannot be renewed: %d", len(sold)),
		"Its token ends. Its ledger is kept.")
	if err != nil {
		return nil, err
	}
	keptAt, err := reseller.Delete(ctx, a.db, r.ID)
	return say(map[string]string{"id": r.ID, "keptAt": keptAt}, "Reseller %s is deleted. Its ledger is kept at %s.", r.ID, keptAt), err
}

func (a *app) refund(ctx context.Context, d roster.Roster, args []string) (*output, error) {
	request := map[string]any{"id": args[1]}
	amount, err := d.PreviewRefund(ctx, args[0], request)
	if err != nil {
		return nil, err
	}
	err = a.ask("A refund cannot be undone:", fmt.Sprintf("%s gets back %s rubles.", args[0], amount), "The customer loses what is left of the time or the devices.")
	if err != nil {
		return nil, err
	}
	reply, err := d.Refund(ctx, args[0], "", request)
	return say(reply, "The charge is refunded."), err
}

func (a *app) adjustCommand(use, short string, sign reseller.Kopecks) *cobra.Command {
	var note, key string
	cmd := a.connected(use, short, func(ctx context.Context, args []string) (*output, error) {
		values, err := readArgument("RUBLES", schema.Rubles, args[1])
		if err != nil {
			return nil, err
		}
		amount := reseller.Kopecks(values.Money("RUBLES"))
		if amount == 0 {
			return nil, errors.New("RUBLES: expected more than 0")
		}
		ctx, call := reseller.BeginCall(ctx)
		reply, err := (&reseller.API{DB: a.db}).Adjust(ctx, args[0], sign*amount, strings.ToValidUTF8(note, "?"), key)
		call.End(ctx, err)
		if err != nil {
			return nil, err
		}
		var after struct {
			Balance json.Number `json:"balance_rub"`
		}
		if err := json.Unmarshal(reply, &after); err != nil {
			return nil, err
		}
		if call.Replayed() {
			return say(reply, "This repeats an earlier command, and changes nothing. That one left the balance of %s at %s rubles.", args[0], after.Balance), nil
		}
		return say(reply, "The balance of %s is %s rubles.", args[0], after.Balance), nil
	})
	cmd.Flags().StringVar(&note, "note", "", "a note for the ledger")
	cmd.Flags().StringVar(&key, "key", "", "a payment's id; a repeat with it within 24 hours changes nothing")
	return cmd
}

func (a *app) pricesCommand() *cobra.Command {
	var months, devices map[string]string
	var reset bool
	cmd := a.connected("prices ID", "Show a reseller's prices, or give it its own", func(ctx context.Context, args []string) (*output, error) {
		lists := map[string]any{}
		for key, typed := range map[string]map[string]string{"prices": months, "devicePrices": devices} {
			prices := map[string]any{}
			for quantity, price := range typed {
				prices[quantity] = price
			}
			if len(prices) > 0 {
				lists[key] = prices
			} else if reset {
				lists[key] = nil
			}
		}
		if err := reseller.SetPrices(ctx, a.db, args[0], lists); err != nil {
			return nil, err
		}
		byMonths, byDevices, err := (&reseller.API{DB: a.db}).DefaultPrices(ctx, args[0])
		return say(map[string]any{"prices": byMonths, "devicePrices": byDevices}, "Months:  %s\nDevices: %s", priceList(byMonths), priceList(byDevices)), err
	})
	cmd.Flags().StringToStringVar(&months, "months", nil, "rubles by months of the default tariff, as 1=99,12=900")
	cmd.Flags().StringToStringVar(&devices, "devices", nil, "rubles by added devices, as 1=100,2=180")
	cmd.Flags().BoolVar(&reset, "reset", false, "go back to the provider's prices")
	return cmd
}

func priceList(prices map[int64]reseller.Kopecks) string {
	var parts []string
	for _, quantity := range slices.Sorted(maps.Keys(prices)) {
		parts = append(parts, fmt.Sprintf("%d=%s", quantity, prices[quantity]))
	}
	return strings.Join(parts, "  ")
}

func (a *app) suspendResellerCommand(use, short string, suspended bool, done string) *cobra.Command {
	return a.connected(use, short, func(ctx context.Context, args []string) (*output, error) {
		err := reseller.Suspend(ctx, a.db, args[0], suspended)
		return say(map[string]any{"id": args[0], "suspended": suspended}, done, args[0]), err
	})
}

func (a *app) statementCommand() *cobra.Command {
	var asCSV bool
	cmd := a.connected("statement ID", "Print a reseller's ledger", with(a.rosterOf, func(ctx context.Context, d roster.Roster, args []string) (*output, error) {
		entries, err := d.Ledger(ctx, args[0], math.MaxInt64)
		if err != nil {
			return nil, err
		}
		if asCSV {
			return nil, entries.WriteCSV(a.Stdout)
		}
		return list(entries, "#,TIME (UTC),KIND,QUANTITY,AMOUNT,BALANCE,SUBSCRIPTION,TELEGRAM ID,CLIENT KEY,NOTE", func(e reseller.Entry) []any {
			return []any{e.Number, e.At, e.Kind, sheet.Optional(e.Quantity), e.Amount, e.Balance, e.Subscription, sheet.Optional(e.TelegramID), e.ClientKey, e.Note}
		}), nil
	}))
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print CSV, for a spreadsheet")
	return cmd
}

func listSales(ctx context.Context, d roster.Roster, args []string) (*output, error) {
	detail, err := d.Get(ctx, args[0])
	return list(detail.SalesByDay, "DAY (UTC),SALES,RUBLES", func(day roster.Day) []any { return []any{day.Date, day.Count, day.Amount} }), err
}
