package cli

import (
	"context"
	"encoding/json"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/notification"
)

func (a *app) notificationCommand() *cobra.Command {
	var status string
	var limit int
	listing := a.connected("list [PROVIDER]", "List notifications, newest first", func(ctx context.Context, args []string) (*output, error) {
		if status != "" {
			values, err := readArgument("--status", schema.Choice(notification.Pending, notification.Approved, notification.Rejected, notification.Cancelled, notification.Failed), status)
			if status = values.Text("--status"); err != nil {
				return nil, err
			}
		}
		all, err := notification.List(ctx, a.db, append(args, "")[0], status, max(limit, 1))
		if err != nil {
			return nil, err
		}
		// A moderator must see all that a device would, so nothing is shortened.
		return list(all, "ID,PROVIDER,STATUS,CREATED (UTC),DELIVERED,FAILED,AUDIENCE,MESSAGE", func(n notification.Notification) []any {
			audience, _ := json.Marshal(n.TargetSegment)
			message := strings.TrimSpace(strings.Join([]string{n.Title + ":", n.Body, n.URLButtonName, n.URL, n.Image}, " "))
			return []any{n.ID, n.ProviderID, n.Status, n.CreatedAt, n.DeliveredCount, n.FailedCount, string(audience), message}
		}), nil
	})
	listing.Flags().StringVar(&status, "status", "", "only those with this status, such as pending")
	listing.Flags().IntVar(&limit, "limit", 50, "at most this many")
	return group("notification", "Moderate providers' notifications", listing,
		a.moderateCommand("approve ID", "Approve a pending notification, which sends it", notification.Approved),
		a.moderateCommand("reject ID", "Reject a pending notification", notification.Rejected))
}

func (a *app) moderateCommand(use, short, status string) *cobra.Command {
	var comment string
	cmd := a.connected(use, short, func(ctx context.Context, args []string) (*output, error) {
		n, err := notification.Moderate(ctx, a.db, args[0], status, strings.ToValidUTF8(comment, "?"))
		return say(n, "The notification is %s.", n.Status), err
	})
	cmd.Flags().StringVar(&comment, "comment", "", "a comment for the provider")
	return cmd
}
