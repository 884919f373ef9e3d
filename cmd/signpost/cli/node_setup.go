package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodesetup"
	"github.com/signpost-vpn/signpost/internal/atomicfile"
)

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
