package deploy

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpost-vpn/signpost/functions/serve"
)

// fingerprintLabel holds the fingerprint of the source and the flags that a function was deployed with.
const fingerprintLabel = "signpost-fingerprint"

func (d *deployment) deployFunctions(ctx context.Context) (err error) {
	d.sourceSum, err = d.sumSource(ctx)
	if err != nil {
		return err
	}
	var finished atomic.Int64
	deploy := func(f serve.Function) error {
		outcome, err := d.deployFunction(ctx, f)
		if err != nil {
			d.note("%s failed.", f.Service())
			return fmt.Errorf("%s: %w", f.Service(), err)
		}
		if !d.DryRun {
			d.note("[%d/%d] %s %s", finished.Add(1), len(d.Functions), f.Service(), outcome)
		}
		return nil
	}

	// The first function is deployed alone. That makes Google create the shared bucket and repository,
	// stores the settings for a later run, and lets a fault that would hit every function show only once.
	if err := deploy(d.Functions[0]); err != nil {
		return err
	}
	group, untilFailure := errgroup.WithContext(ctx)
	group.SetLimit(d.Parallel)
	if d.DryRun {
		group.SetLimit(1) // The commands are printed in order.
	}
	for _, f := range d.Functions[1:] {
		group.Go(func() error {
			// After a failure no more start. Those under way go on, as their builds would anyway.
			if err := untilFailure.Err(); err != nil {
				return err
			}
			return deploy(f)
		})
	}
	return group.Wait()
}

// deployFunction brings one function up to date, and says what that took.
func (d *deployment) deployFunction(ctx context.Context, f serve.Function) (outcome string, err error) {
	flags := d.functionFlags(f)
	fingerprint := d.fingerprint(append([]string{d.sourceSum}, flags...)...)
	outcome = "is unchanged"
	if d.needsBuild(f, fingerprint) {
		started := time.Now()
		flags = append(flags, "--update-labels="+fingerprintLabel+"="+fingerprint)
		if err := d.run(ctx, d.gcloud("functions deploy "+f.Service(), flags...)); err != nil {
			return "", err
		}
		outcome = "deployed in " + time.Since(started).Round(time.Second).String()
	}
	if d.DryRun && f.Caller != serve.Platform {
		return outcome, nil // gcloud would have opened it.
	}
	return outcome, d.ensureCallers(ctx, f)
}

func (d *deployment) needsBuild(f serve.Function, fingerprint string) bool {
	deployed := d.deployed[f.Service()]
	changed := deployed.Labels[fingerprintLabel] != fingerprint
	editedByHand := !maps.Equal(deployed.settings(), settingsAmong(d.variables))
	return d.Force || changed || editedByHand || !deployed.healthy()
}

func (d *deployment) functionFlags(f serve.Function) []string {
	pairs := f.Size.RuntimeEnv()
	for _, name := range slices.Sorted(maps.Keys(d.variables)) {
		pairs = append(pairs, name+"="+d.variables[name])
	}
	flags := []string{
		"--gen2", "--runtime=go126", "--region=" + d.Region, "--source=.", "--entry-point=" + f.Name,
		"--service-account=" + d.email(string(f.Access)),
		"--build-service-account=projects/" + d.Project + "/serviceAccounts/" + d.email(builder),
		fmt.Sprintf("--memory=%dMi", f.Size.MemoryMiB), "--cpu=1", fmt.Sprint("--concurrency=", f.Size.Concurrency),
		fmt.Sprint("--max-instances=", f.Size.MaxInstances), "--timeout=" + seconds(f.Size.Timeout),
		"--set-env-vars=" + gcloudList(pairs...), "--set-build-env-vars=" + gcloudList("GOFLAGS="+serve.BuildFlags),
	}
	switch {
	case f.Document != "":
		return append(flags, "--no-allow-unauthenticated", "--retry", "--trigger-location="+d.location, "--trigger-service-account="+d.email(invoker),
			"--trigger-event-filters=type=google.cloud.firestore.document.v1.written", "--trigger-event-filters=database=(default)",
			"--trigger-event-filters-path-pattern=document="+f.Document)
	case f.Caller == serve.Platform:
		return append(flags, "--trigger-http", "--no-allow-unauthenticated")
	default:
		return append(flags, "--trigger-http", "--allow-unauthenticated")
	}
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.0fs", d.Seconds()) }

// gcloudList tells gcloud to split on something that no value holds, as values do hold commas.
func gcloudList(values ...string) string {
	separator := ";"
	for strings.Contains(strings.Join(values, ""), separator) {
		separator += "#"
	}
	return "^" + separator + "^" + strings.Join(values, separator)
}

// sourceFile reads a file of the checkout. A dry run needs no checkout.
func (d *deployment) sourceFile(name string) (string, error) {
	if d.DryRun {
		return "", nil
	}
	content, err := os.ReadFile(filepath.Join(d.Source, name))
	return string(content), err
}

// fingerprint is short enough for a label, whose value has at most 63 characters.
func (d *deployment) fingerprint(parts ...string) string {
	if d.DryRun {
		return "FINGERPRINT"
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", parts))
	return fmt.Sprintf("%x", sum[:16])
}

// sumSource returns the fingerprint of the names and contents of the files that gcloud uploads.
func (d *deployment) sumSource(ctx context.Context) (string, error) {
	listed, err := d.read(ctx, d.gcloud("meta list-files-for-upload"))
	if err != nil {
		return "", err
	}
	if d.DryRun {
		return "", nil
	}
	names := slices.Sorted(strings.Lines(listed.result))
	if len(names) == 0 {
		return "", errors.New("gcloud would upload no file; check .gcloudignore")
	}
	var parts []string
	for _, line := range names {
		name := strings.TrimRight(line, "\r\n")
		content, err := d.sourceFile(name)
		if err != nil {
			return "", err
		}
		parts = append(parts, filepath.ToSlash(name), content)
	}
	return d.fingerprint(parts...), nil
}

// removeRetired deletes the functions that deploy made for another release, with their jobs.
// Left alone, their triggers and schedules would go on running that release's code.
func (d *deployment) removeRetired(ctx context.Context) error {
	for _, service := range slices.Sorted(maps.Keys(d.deployed)) {
		if _, current := inCatalog(service); current {
			continue
		}
		d.note("%s is not part of this release.", service)
		hasJob, err := d.find(ctx, d.scheduler("describe", service, "--format=json"), new(any))
		if err != nil {
			return err
		}
		if hasJob {
			if err := d.run(ctx, d.scheduler("delete", service)); err != nil {
				return err
			}
		}
		if err := d.run(ctx, d.gcloud("functions delete", service, "--gen2", "--region="+d.Region)); err != nil {
			return err
		}
	}
	return nil
}
