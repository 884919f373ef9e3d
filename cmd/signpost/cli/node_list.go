package cli

import (
	"context"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

func (a *app) nodeTokenCommand() *cobra.Command {
	var name string
	cmd := a.connected("token PROVIDER", "Make a node token, in place of any with the same name",
		func(ctx context.Context, args []string) error {
			return a.issueProviderToken(ctx, args[0], func() (string, error) { return health.IssueToken(ctx, a.db, args[0], name) })
		})
	cmd.Flags().StringVar(&name, "name", "", "the server that it is for, so that it can be revoked alone")
	return cmd
}

func (a *app) listNodes(ctx context.Context, args []string) error {
	nodes, err := health.List(ctx, a.db, args[0])
	if err != nil {
		return err
	}
	err = list(a, nodes, "NAME,CREATED,STATE,LAST HEARD (UTC),SIGNPOST,XRAY,USERS,ACTIVE,TODAY,YESTERDAY,30 DAYS", nodeRow)
	if err != nil || a.json {
		return err
	}
	var remarks []string
	for _, p := range health.Problems(nodes) {
		remarks = append(remarks, p.Message)
	}
	for _, n := range nodes {
		for _, warning := range n.Warnings() {
			remarks = append(remarks, warning.EN)
		}
	}
	for _, remark := range remarks {
		if err := a.say(nil, "\n%s", printable(remark)); err != nil {
			return err
		}
	}
	return nil
}

func nodeRow(n health.Node) []any {
	vitals := []any{"", "", "", ""}
	if v := n.Health.Vitals; v != nil {
		vitals = []any{v.Version, v.XrayVersion, v.Users, v.Active}
	}
	row := append([]any{n.Label(), n.CreatedAt, n.State, n.HeardAt}, vitals...)
	traffic := func(days int) int64 { return n.Health.Traffic(time.Now(), days) }
	for _, bytes := range []int64{traffic(1), traffic(2) - traffic(1), traffic(30)} {
		row = append(row, humanize.IBytes(uint64(bytes)))
	}
	return row
}

func (a *app) revokeNodes(ctx context.Context, args []string) error {
	n, err := health.Retire(ctx, a.db, args[0], append(args, "")[1])
	if err != nil {
		return err
	}
	// A retired node is no problem any more.
	if _, err := a.reconciler().Provider(ctx, args[0]); err != nil {
		return err
	}
	return a.sayRevoked(n, args[0], token.Node)
}
