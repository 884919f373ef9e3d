package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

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
	devices := list(s.DeviceList, "HWID,MODEL,PLATFORM,APP,SEEN (UTC)", func(d desk.Device) []any { return []any{d.HWID, d.DeviceModel, d.Platform, d.UserAgent, d.UpdatedAt} })
	changes := list(s.History, "TIME (UTC),BY,CHANGE,FROM,TO", func(e history.Entry) []any { return []any{e.At, e.By, e.Action, e.From, e.To} })
	return &output{s, fmt.Sprintf("%s\n\nDevices, %d of %s:\n%s\nHistory:\n%s", strings.Join(lines, "\n"), s.Devices, slots, devices.text, changes.text)}, nil
}
