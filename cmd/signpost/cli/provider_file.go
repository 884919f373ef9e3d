package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/docfile"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep"
)

// providerFile is how apply and check find their document.
type providerFile struct{ id, encoding string }

func (f *providerFile) flags(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().StringVar(&f.id, "id", "", "the provider (default: the file's id field, or else its name)")
	cmd.Flags().StringVar(&f.encoding, "encoding", "", "the code page of a file that is not Unicode, such as windows-1251")
	return cmd
}

// readFile takes FILE, or ID and FILE. The file "-" is standard input. With no other id, it falls back on
// the file's name, which it holds against the project's providers. With no name or no project either, the id is empty.
func (a *app) readFile(ctx context.Context, f providerFile, args []string) (id string, doc map[string]any, err error) {
	path, file := args[len(args)-1], a.Stdin
	if len(args) > 1 {
		f.id = args[0]
	}
	if path != "-" {
		opened, err := os.Open(a.path(path))
		if err != nil {
			return "", nil, err
		}
		defer func() { _ = opened.Close() }()
		file = opened
	}
	if doc, err = docfile.Read(file, f.encoding, provider.Fields); err != nil {
		return "", nil, fmt.Errorf("%s: %w", path, err)
	}
	if inFile := doc["id"]; inFile != nil {
		id = strings.TrimSpace(fmt.Sprint(inFile))
	}
	delete(doc, "id")
	delete(doc, "status")
	if id = cmp.Or(f.id, id); id != "" || path == "-" || a.db == nil {
		return id, doc, nil
	}
	taken, err := provider.IDs(ctx, a.db)
	if err != nil {
		return "", nil, err
	}
	if id, err = docfile.ID(path, taken); err != nil {
		return "", nil, fmt.Errorf("%s: %w", path, err)
	}
	return id, doc, nil
}

func (a *app) applyCommand() *cobra.Command {
	var file providerFile
	var force bool
	cmd := file.flags(a.connected("apply [ID] FILE", "Create a provider from a YAML or JSON file, or change the fields that the file names", func(ctx context.Context, args []string) (*output, error) {
		id, doc, err := a.readFile(ctx, file, args)
		if err != nil {
			return nil, err
		}
		if id == "" {
			return nil, errors.New("standard input has no name to take the provider's id from; add --id")
		}
		p, err := a.preview(ctx, provider.Applying(id, doc))
		if err != nil {
			return nil, err
		}
		if len(p.refusals) > 0 && !force {
			return nil, fault.Fields(p.refusals...)
		}
		a.yes = a.yes || !p.Reverts()
		return a.commit(ctx, p)
	}))
	cmd.Flags().BoolVar(&force, "force", false, "store it even with problems, as the console would")
	return a.asking(cmd)
}

func (a *app) checkCommand() *cobra.Command {
	var file providerFile
	return file.flags(command("check [ID] FILE", "Say what a file would change, and list its problems or those of the provider with that id",
		func(ctx context.Context, args []string) error {
			err := a.connect(ctx)
			if errors.Is(err, errNoProject) {
				return a.checkAlone(ctx, file, args)
			}
			if err != nil {
				return err
			}
			return a.checkInProject(ctx, file, args)
		}))
}

func (a *app) checkAlone(ctx context.Context, file providerFile, args []string) error {
	id, doc, err := a.readFile(ctx, file, args)
	if err != nil {
		return err
	}
	p := provider.Applying(id, doc).On(nil).After
	return a.sayProblems(upkeep.InspectAlone(p), "No problems. With no project set, other providers' domains were not checked.")
}

func (a *app) checkInProject(ctx context.Context, file providerFile, args []string) error {
	id, doc, err := a.readFile(ctx, file, args)
	if errors.Is(err, os.ErrNotExist) && len(args) == 1 {
		if report, missing := upkeep.InspectStored(ctx, a.db, args[0]); missing == nil {
			return a.sayProblems(report, "No problems.")
		}
	}
	if err != nil {
		return err
	}
	// A file that names no provider is checked as a new one's.
	p, err := a.preview(ctx, provider.Applying(cmp.Or(id, "-"), doc))
	if err != nil {
		return err
	}
	if !p.Creates {
		a.show(p.heading(), p.lines()...)
	}
	return a.sayProblems(p.report, "No problems.")
}

func (a *app) sayProblems(report upkeep.Report, ifNone string) (err error) {
	problems, notes := report.All(), report.Notes()
	for _, note := range notes {
		ifNone += "\nNote: " + cell(note.Message)
	}
	if a.json || len(problems) == 0 {
		err = a.print(say(map[string]any{"provider": report.Provider.Values.Plain(), "problems": problems, "notes": notes}, "%s", ifNone))
	}
	return cmp.Or(err, fault.Fields(problems...))
}

func (a *app) exportProvider(ctx context.Context, args []string) (*output, error) {
	doc, err := provider.Export(ctx, a.db, args[0])
	if err != nil {
		return nil, err
	}
	if a.json {
		return nil, docfile.WriteJSON(a.Stdout, doc)
	}
	return nil, docfile.WriteYAML(a.Stdout, doc)
}
