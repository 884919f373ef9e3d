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
	cmd := a.connected("statement ID", "Print a reseller's ledger", func(ctx context.Context, args []string) error {
		d, err := roster.OfReseller(ctx, a.db, args[0])
		if err != nil {
			return err
		}
		entries, err := d.Ledger(ctx, args[0], math.MaxInt64)
		if err != nil {
			return err
		}
		if asCSV {
			return entries.WriteCSV(a.Stdout)
		}
		return list(a, entries, "#,TIME (UTC),KIND,QUANTITY,AMOUNT,BALANCE,SUBSCRIPTION,TELEGRAM ID,CLIENT KEY,NOTE", func(e reseller.Entry) []any {
			return []any{e.Number, e.At, e.Kind, sheet.Optional(e.Quantity), e.Amount, e.Balance, e.Subscription, sheet.Optional(e.TelegramID), e.ClientKey, e.Note}
		})
	})
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print CSV, for a spreadsheet")
	return cmd
}

func (a *app) listSales(ctx context.Context, args []string) error {
	d, err := roster.OfReseller(ctx, a.db, args[0])
	if err != nil {
		return err
	}
	detail, err := d.Get(ctx, args[0])
	if err != nil {
		return err
	}
	var rows [][]any
	for _, day := range detail.SalesByDay {
		rows = append(rows, []any{day.Date, day.Count, day.Amount})
	}
	return a.table(detail.SalesByDay, "DAY (UTC),SALES,RUBLES", rows)
}
