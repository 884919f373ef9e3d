package deploy

import (
	"context"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/download"
)

// deployHosting knows its own release by the message, which holds the fingerprint of the config and of the program's source.
func (d *deployment) deployHosting(ctx context.Context) error {
	if err := d.ensure(ctx, d.firebase("hosting:sites:get", d.Project, "--json"), d.firebase("hosting:sites:create", d.Project)); err != nil {
		return err
	}
	config, err := d.firebaseConfig()
	if err != nil {
		return err
	}
	programSum, err := d.sumProgram()
	if err != nil {
		return err
	}
	message := "signpost-" + d.fingerprint(config, d.sourceSum, programSum)
	var listed struct {
		Result struct {
			Channels []struct {
				Name    string
				Release struct{ Message string }
			}
		}
	}
	if err := d.look(ctx, d.firebase("hosting:channel:list", "--site="+d.Project, "--json"), &listed); err != nil {
		return err
	}
	for _, channel := range listed.Result.Channels {
		if strings.HasSuffix(channel.Name, "/channels/live") && channel.Release.Message == message {
			d.note("Hosting is unchanged.")
			return nil
		}
	}
	if err := d.buildPrograms(ctx); err != nil {
		return err
	}
	return d.firebaseDeploy(ctx, "--only=hosting", "--message="+message)
}

// sumProgram returns the fingerprint of the source that the program has beyond the functions'.
func (d *deployment) sumProgram() (string, error) {
	if d.DryRun {
		return "", nil
	}
	var parts []string
	err := fs.WalkDir(os.DirFS(d.Source), "cmd", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(name, "_test.go") {
			return err
		}
		content, err := d.sourceFile(name)
		parts = append(parts, name, content)
		return err
	})
	return d.fingerprint(parts...), err
}

// buildPrograms builds what providers install on their nodes.
func (d *deployment) buildPrograms(ctx context.Context) error {
	if !d.has(serve.VPNPart) {
		if d.DryRun {
			return nil
		}
		return os.MkdirAll(filepath.Join(d.Source, "public"), 0o750) // Hosting needs its folder, even empty.
	}
	for _, goarch := range slices.Sorted(maps.Keys(download.Machines)) {
		program := download.Path(goarch)
		build := command{"env", "CGO_ENABLED=0", "GOOS=linux", "GOARCH=" + goarch, "go", "build", "-buildvcs=auto", "-trimpath", "-ldflags=-s -w", "-o", program, "./cmd/signpost"}
		if err := d.run(ctx, build); err != nil {
			return err
		}
		if d.DryRun {
			continue
		}
		if err := download.WriteSum(filepath.Join(d.Source, program)); err != nil {
			return err
		}
	}
	return nil
}
