package cli

import (
	"context"
	"math"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/roster"
)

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
