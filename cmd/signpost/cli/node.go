package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodesetup"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

// nodeFlags are the flags of the commands that run on a VPN server.
type nodeFlags struct {
	nodedaemon.Options
	inbounds, allowed []string
}

func (f *nodeFlags) add(cmd *cobra.Command) *cobra.Command {
	flags := cmd.Flags()
	flags.StringVar(&f.API.URL, "url", "", "where Signpost is served (default: SIGNPOST_URL)")
	flags.StringVar(&f.XrayProgram, "xray", "xray", "the Xray program")
	flags.StringVar(&f.XrayAPI, "xray-api", nodesetup.DefaultXrayAPI, "the address of Xray's API")
	flags.StringSliceVar(&f.inbounds, "inbound", []string{"vless"}, "an inbound to manage, as TAG, TAG:FLOW or TAG:CIPHER, with @GROUP after it to serve only that server group; may be repeated")
	flags.StringVar(&f.Address, "address", "", "the domain or IP address that apps connect to, by which links are matched to this node")
	flags.StringSliceVar(&f.allowed, "allow", nil, "what Xray lets through on purpose, as given to the setup")
	flags.IntVar(&f.MaxUsers, "max-users", 100_000, "the most users to serve")
	flags.StringVar(&f.StateFile, "state", "signpost-node.json", "the file that keeps users and unreported traffic")
	flags.DurationVar(&f.PollEvery, "poll", 10*time.Second, "the time between polls")
	flags.DurationVar(&f.ReportEvery, "report", time.Minute, "the time between traffic reports")
	return cmd
}

func (a *app) nodeOptions(ctx context.Context, f nodeFlags) (o nodedaemon.Options, err error) {
	o = f.Options
	o.API, o.StateFile = a.nodeAPI(ctx, f.API.URL), a.path(o.StateFile)
	o.Version, _, _ = strings.Cut(strings.ReplaceAll(version(), ",", " "), " ")
	if o.Address != "" {
		if o.Address, err = nodesetup.ReadHost("--address", o.Address); err != nil {
			return o, err
		}
	}
	if o.Allowed, err = nodedaemon.ParseAllowed(f.allowed); err != nil {
		return o, err
	}
	o.Inbounds, err = nodedaemon.ParseInbounds(f.inbounds)
	return o, err
}

func (a *app) nodeAPI(ctx context.Context, url string) nodedaemon.API {
	if url = cmp.Or(url, a.env["SIGNPOST_URL"]); url == "" && a.configure(ctx) == nil {
		url = a.settings.PublicURL
	}
	// A flag would show the token to everyone who can list processes.
	return nodedaemon.API{URL: url, Token: a.env["SIGNPOST_NODE_TOKEN"]}
}

func (a *app) nodeCommand() *cobra.Command {
	var f nodeFlags
	cmd := f.add(command("node", "Keep a running Xray in step with a provider's subscriptions; needs SIGNPOST_NODE_TOKEN",
		func(ctx context.Context, _ []string) error { return a.runNode(ctx, f) }))
	cmd.AddCommand(a.nodeSetupCommand(), a.nodeCheckCommand(), a.nodeTokenCommand(),
		a.connected("list PROVIDER", "List a provider's nodes, with their health and traffic", a.listNodes),
		a.connected("revoke PROVIDER [NAME]", "Revoke one node's token, or all of a provider's", a.revokeNodes))
	return cmd
}

func (a *app) runNode(ctx context.Context, f nodeFlags) error {
	o, err := a.nodeOptions(ctx, f)
	if err != nil {
		return err
	}
	if err := o.API.Complete(); err != nil {
		return err
	}
	if _, err := exec.LookPath(o.XrayProgram); err != nil {
		return fmt.Errorf("%w; install Xray, or give its path with --xray", err)
	}
	if o.PollEvery <= 0 || o.ReportEvery <= 0 || o.MaxUsers <= 0 {
		return errors.New("--poll, --report and --max-users must be above zero")
	}
	return nodedaemon.Run(ctx, o)
}

func (a *app) nodeCheckCommand() *cobra.Command {
	var f nodeFlags
	return f.add(command("check", "Test this server's token and Xray, and say what to mend; takes the flags of `node`",
		func(ctx context.Context, _ []string) error {
			o, err := a.nodeOptions(ctx, f)
			if err != nil {
				return err
			}
			return a.runChecks(func(check checker) {
				nodedaemon.Check(ctx, o, func(what string, err error) { check(what, err, "") })
			})
		}))
}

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
