package cli

import (
	"context"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

func (a *app) nodeTokenCommand() *cobra.Command {
	var name string
	cmd := a.connected("token PROVIDER", "Make a node token, in place of any with the same name",
		with(a.loadProvider, func(ctx context.Context, p *provider.Provider, _ []string) (*output, error) {
			text, err := health.IssueToken(ctx, a.db, p.ID, name)
			return sayToken(map[string]string{"token": text}), err
		}))
	cmd.Flags().StringVar(&name, "name", "", "the server that it is for, so that it can be revoked alone")
	return cmd
}

func (a *app) listNodes(ctx context.Context, args []string) (*output, error) {
	nodes, err := health.List(ctx, a.db, args[0])
	out := list(nodes, "NAME,CREATED,STATE,LAST HEARD (UTC),SIGNPOST,XRAY,USERS,ACTIVE,TODAY,YESTERDAY,30 DAYS", nodeRow)
	for _, p := range health.Problems(nodes) {
		out.text += "\n" + printable(p.Message) + "\n"
	}
	for _, n := range nodes {
		for _, warning := range n.Warnings() {
			out.text += "\n" + printable(warning.EN) + "\n"
		}
	}
	return out, err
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

func (a *app) revokeNodes(ctx context.Context, args []string) (*output, error) {
	n, err := health.Retire(ctx, a.db, args[0], append(args, "")[1])
	if err != nil {
		return nil, err
	}
	// A retired node is no problem any more.
	if _, err := a.reconciler().Provider(ctx, args[0]); err != nil {
		return nil, err
	}
	return sayRevoked(n, args[0], token.Node)
}
