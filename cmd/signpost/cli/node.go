package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodesetup"
	"github.com/signpost-vpn/signpost/internal/atomicfile"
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

type setupFlags struct {
	nodesetup.Options
	update, skipTargetCheck bool
}

func (a *app) nodeSetupCommand() *cobra.Command {
	var f setupFlags
	cmd := a.asking(command("setup", "Write the Xray config, the keys, the firewall and the systemd units of a VPN server",
		func(ctx context.Context, _ []string) error { return a.setUpNode(ctx, f) }))
	flags := cmd.Flags()
	flags.StringVar(&f.Address, "address", "", "the domain or IP address that apps connect to")
	flags.IntVar(&f.Port, "port", 443, "the port of VLESS")
	flags.IntVar(&f.TrojanPort, "trojan-port", 0, "a port for Trojan, if you want that too")
	flags.StringVar(&f.Target, "target", "", "the site that the server poses as, as HOST:PORT; it needs TLS 1.3")
	flags.StringVar(&f.ServerName, "server-name", "", "that site's name, if --target is an IP address")
	flags.BoolVar(&f.skipTargetCheck, "skip-target-check", false, "take a --target that does not answer yet")
	flags.StringSliceVar(&f.Allow, "allow", nil, "what to let through: smtp, bittorrent, host-port:NUMBER for a TCP port of this machine, or none; may be repeated")
	flags.StringVar(&f.Name, "name", "", "what apps call the server (default: its address)")
	flags.StringVar(&f.Dir, "out", "", "the folder for the files, such as /etc/signpost")
	flags.BoolVar(&f.update, "update", false, "bring the files in --out up to date, and keep the keys")
	flags.StringSliceVar(&f.Inbounds, "inbound", nil, "with --update, an inbound to manage, as TAG, TAG:FLOW or TAG:CIPHER, with @GROUP after it for one server group (default: as before); may be repeated")
	flags.StringVar(&f.URL, "url", "", "where Signpost is served (default: SIGNPOST_URL)")
	flags.StringVar(&f.XrayProgram, "xray", "", "the Xray program (default: xray)")
	flags.StringVar(&f.XrayAPI, "xray-api", "", "the address of Xray's API (default: "+nodesetup.DefaultXrayAPI+")")
	cmd.MarkFlagsMutuallyExclusive("update", "port")
	cmd.MarkFlagsMutuallyExclusive("update", "trojan-port")
	return cmd
}

func (f setupFlags) server() (nodesetup.Server, error) {
	if f.update {
		return nodesetup.Update(f.Options)
	}
	if len(f.Inbounds) > 0 {
		return nodesetup.Server{}, errors.New("--inbound goes with --update; a new server's inbounds follow from its ports")
	}
	return nodesetup.New(f.Options)
}

type setupResult struct {
	Link       string   `json:"link"`
	TrojanLink string   `json:"trojanLink,omitempty"`
	Files      []string `json:"files"`
	// ToDo is what must happen before the commands are run.
	ToDo     []string `json:"toDo"`
	Commands []string `json:"commands"`
	Check    string   `json:"check"`
}

func (a *app) setUpNode(ctx context.Context, f setupFlags) (err error) {
	api := a.nodeAPI(ctx, f.URL)
	f.URL, f.Token, f.Dir = api.URL, api.Token, a.path(f.Dir)
	if f.SignpostProgram, err = os.Executable(); err != nil {
		return err
	}
	server, err := f.server()
	if err != nil {
		return err
	}
	result := setupResult{Link: server.Link, TrojanLink: server.TrojanLink, ToDo: server.ToDo(ctx), Commands: server.Start, Check: server.Check}
	if !f.skipTargetCheck {
		toDo, err := server.CheckTarget(ctx)
		if err != nil {
			return err
		}
		result.ToDo = append(result.ToDo, toDo...)
	}
	var files []nodesetup.File
	for _, file := range server.Files {
		needsFilling := filepath.Base(file.Path) == nodesetup.NodeEnv && api.Complete() != nil
		if needsFilling && !isMissing(file.Path) {
			continue // It may hold the only copy of the token.
		}
		if needsFilling {
			result.ToDo = append(result.ToDo, "Fill in SIGNPOST_URL and SIGNPOST_NODE_TOKEN in "+file.Path+".")
		}
		files, result.Files = append(files, file), append(result.Files, file.Path)
	}
	if replaced := slices.DeleteFunc(slices.Clone(result.Files), isMissing); len(replaced) > 0 && !f.update {
		if err := a.ask("These files exist. With new keys in their place, the server's present link stops working; --update keeps the keys.", replaced...); err != nil {
			return err
		}
	}
	if err := writeServerFiles(files); err != nil {
		return err
	}
	return a.print(say(result, "%s", result.text()))
}

func isMissing(path string) bool {
	_, err := os.Lstat(path)
	return err != nil
}

func writeServerFiles(files []nodesetup.File) error {
	for _, file := range files {
		write := atomicfile.WritePublic
		if file.Secret {
			write = atomicfile.Write // The first file is secret, so a new folder is too.
		}
		if err := write(file.Path, file.Content); err != nil {
			return err
		}
	}
	return nil
}

func (r setupResult) text() string {
	var text strings.Builder
	section := func(title string, lines ...string) {
		if len(lines) > 0 {
			fmt.Fprintf(&text, "%s\n  %s\n\n", title, strings.Join(lines, "\n  "))
		}
	}
	section("Wrote:", r.Files...)
	section("First:", r.ToDo...)
	section("Start the server, as root:", r.Commands...)
	section("Check it:", r.Check)
	section("Then press \"Add to your servers\" under Servers in the panel, or add this to vpn.servers:", strings.Fields(r.Link+" "+r.TrojanLink)...)
	return strings.TrimSpace(text.String())
}
