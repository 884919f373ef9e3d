package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/importer"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodesetup"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/oldpanel"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

type importFlags struct {
	backup   oldpanel.Options
	machine  nodesetup.Options
	provider string
	dryRun   bool
}

func (a *app) importCommand() *cobra.Command {
	var f importFlags
	cmd := command("import marzban|3x-ui FILE", "Move a provider's customers and servers in from a backup of its panel", func(ctx context.Context, args []string) error {
		f.backup.Kind, f.backup.File, f.machine.Dir = strings.ToLower(args[0]), a.path(args[1]), a.path(f.machine.Dir)
		return a.importBackup(ctx, f)
	})
	cmd.Long = cmd.Short + ".\n\nA provider runs it with SIGNPOST_URL and SIGNPOST_PROVIDER_TOKEN. Run it again with a later backup, and it brings the same subscriptions up to date."
	flags := cmd.Flags()
	flags.StringVar(&f.provider, "provider", "", "the provider's id")
	flags.StringVar(&f.backup.Address, "address", "", "the server's own name, as customers' links have it")
	flags.StringVar(&f.backup.LinkURL, "link-url", "", "what comes before the token in customers' links, if a web server made that differ from the panel's settings")
	flags.StringVar(&f.machine.Dir, "out", "", "a folder for the node's files and the relay's Caddyfile, such as /etc/signpost")
	flags.StringVar(&f.machine.XrayProgram, "xray", "", "the Xray program (default: xray)")
	flags.StringVar(&f.machine.XrayAPI, "xray-api", "", "the address of Xray's API (default: "+nodesetup.DefaultXrayAPI+")")
	flags.BoolVar(&f.dryRun, "dry-run", false, "say what would be done, and write nothing")
	_ = cmd.MarkFlagRequired("provider") // The flag exists.
	return cmd
}

type importResult struct {
	DryRun    bool   `json:"dryRun"`
	Customers int    `json:"customers"`
	Servers   int    `json:"servers"`
	OldLinks  string `json:"oldLinks"`
	importer.Counts
	Differences []oldpanel.Difference `json:"differences"`
	Machine     *setupResult          `json:"machine,omitempty"`
}

func (a *app) importBackup(ctx context.Context, f importFlags) (err error) {
	if f.backup.Address != "" {
		if f.backup.Address, err = nodesetup.ReadHost("--address", f.backup.Address); err != nil {
			return err
		}
	}
	b, err := oldpanel.Read(ctx, f.backup)
	if err != nil {
		return err
	}
	im := importer.Import{Backup: b, Provider: f.provider, DryRun: f.dryRun, Progress: a.Stderr}
	if im.Call, f.machine.URL, err = a.importCall(ctx, f.provider); err != nil {
		return err
	}
	if f.machine.Dir != "" {
		if err := f.checkMachine(im); err != nil {
			return err
		}
	}
	result := importResult{DryRun: f.dryRun, Customers: len(b.Customers), Servers: len(b.Panel.Servers), OldLinks: b.Site.Address()}
	_, _ = fmt.Fprintf(a.Stderr, "The backup has %d customers and %d servers, with links at %s. They go to the provider %s.\n", result.Customers, result.Servers, result.OldLinks, printable(f.provider))
	if result.Counts, err = im.Run(ctx); err != nil {
		return err
	}
	if f.machine.Dir != "" && !f.dryRun {
		if result.Machine, err = writeMachine(ctx, im, f.machine); err != nil {
			return err
		}
	}
	result.Differences = b.Differences
	return a.print(say(result, "%s", result.text()))
}

// importCall goes through the provider API if there is a token, and else straight to the operator's database.
func (a *app) importCall(ctx context.Context, providerID string) (_ importer.Call, url string, err error) {
	if token := a.env["SIGNPOST_PROVIDER_TOKEN"]; token != "" {
		if url = a.nodeAPI(ctx, "").URL; url == "" {
			return nil, "", errors.New("say where Signpost is served, with SIGNPOST_URL")
		}
		return importer.OverHTTP(url, token), url, nil
	}
	if err := a.connect(ctx); errors.Is(err, errNoVPN) {
		return nil, "", err
	} else if err != nil {
		return nil, "", fmt.Errorf("%w; a provider sets SIGNPOST_URL and SIGNPOST_PROVIDER_TOKEN instead", err)
	}
	return func(ctx context.Context, request []byte) ([]byte, error) {
		p, err := a.loadProvider(ctx, providerID)
		if err != nil {
			return nil, err
		}
		reply, err := importing.Importer{DB: a.db, Provider: p, By: history.ByOperator, URL: a.settings.PublicURL}.Do(ctx, request)
		if err != nil {
			return nil, err
		}
		return json.Marshal(reply)
	}, a.settings.PublicURL, nil
}

// checkMachine finds what would stop the files before anything is changed.
func (f *importFlags) checkMachine(im importer.Import) (err error) {
	if f.machine.SignpostProgram, err = os.Executable(); err != nil {
		return err
	}
	server, err := im.Machine(f.machine, importing.Tokens{})
	if err != nil {
		return err
	}
	if info, err := os.Stat(server.Dir); err == nil && !info.IsDir() {
		return fmt.Errorf("--out: %s is no folder", server.Dir)
	}
	return nil
}

// writeMachine keeps a config of Xray that it replaces, since that may have another server's keys.
func writeMachine(ctx context.Context, im importer.Import, o nodesetup.Options) (r *setupResult, err error) {
	tokens, err := im.Tokens(ctx, o.Dir)
	if err != nil {
		return r, err
	}
	server, err := im.Machine(o, tokens)
	if err != nil {
		return r, err
	}
	config, files := server.Files[0], server.Files
	if old, err := os.ReadFile(config.Path); err == nil && !slices.Equal(old, config.Content) && isMissing(config.Path+".old") {
		files = slices.Insert(files, 0, nodesetup.File{Path: config.Path + ".old", Content: old, Secret: true})
	}
	r = &setupResult{ToDo: server.ToDo(ctx), Commands: server.Start, Check: server.Check}
	for _, file := range files {
		r.Files = append(r.Files, file.Path)
	}
	r.ToDo = append(r.ToDo, "Install Caddy, and add "+filepath.Join(server.Dir, importer.Caddyfile)+" to /etc/caddy/Caddyfile.")
	if certificate := im.Backup.Site.CertificateFile; certificate != "" {
		r.ToDo = append(r.ToDo, "Let the user caddy read "+certificate+" and its key.")
	}
	r.ToDo = append(r.ToDo, "Last, when you cut over, stop the panel and its Xray. Customers are cut off from then until the server has started.")
	r.Commands = append(r.Commands, "systemctl restart caddy")
	return r, writeServerFiles(files)
}

func (r importResult) text() string {
	const namesShown = 15
	heading := "Done."
	if r.DryRun {
		heading = "Nothing was written. A real run would do this."
	}
	lines := []string{
		heading,
		fmt.Sprintf("Customers: %d added, %d updated, %d unchanged, %d turned off.", r.Added, r.Updated, r.Unchanged, r.TurnedOff),
		fmt.Sprintf("Servers: %d added, %d removed.", r.ServersAdded, r.ServersRemoved), "", "Not as it was in the panel:",
	}
	for _, d := range r.Differences {
		lines = append(lines, "- "+printable(d.Message))
		names := strings.Join(d.Customers[:min(len(d.Customers), namesShown)], ", ")
		if more := len(d.Customers) - namesShown; more > 0 {
			names += fmt.Sprintf(", and %d more, whom --json lists", more)
		}
		if names != "" {
			lines = append(lines, "    "+printable(names))
		}
	}
	if r.Machine != nil {
		lines = append(lines, "", r.Machine.text())
	}
	return strings.Join(lines, "\n")
}
