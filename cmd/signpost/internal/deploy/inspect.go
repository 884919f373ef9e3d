package deploy

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path"
	"strings"
)

// Inspection answers questions about a deployment. It changes nothing, waits for nothing and wakes no function.
type Inspection struct {
	shell    *shell
	region   string
	deployed deployedFunctions
	// strays are the other regions with functions, which an earlier release could be told to deploy.
	strays []string
}

// Inspect finds Signpost in a project, in whichever region it is.
func Inspect(ctx context.Context, project string) (*Inspection, error) {
	if err := needGcloud(); err != nil {
		return nil, err
	}
	s := &shell{project: project, out: io.Discard}
	listed, err := s.listFunctions(ctx)
	if err != nil {
		return nil, err
	}
	home := listed.home()
	if region := listed.awaited(home); region != "" {
		return nil, fmt.Errorf("the functions in %s could not be listed; try again", region)
	}
	if home == "" {
		return nil, fmt.Errorf("no function of Signpost is deployed in %s; run `signpost deploy`", project)
	}
	return &Inspection{shell: s, region: home, deployed: listed.in(home), strays: listed.regionsBut(home)}, nil
}

// CheckFunctions confirms that every function of the deployed parts exists and is active, in one region alone.
func (i *Inspection) CheckFunctions() error {
	var inactive []string
	for _, f := range i.deployed.catalog() {
		if state := cmp.Or(i.deployed[f.Service()].State, "missing"); state != "ACTIVE" {
			inactive = append(inactive, fmt.Sprintf("%s (%s)", f.Service(), strings.ToLower(state)))
		}
	}
	if len(inactive) > 0 {
		return fmt.Errorf("not active: %s", strings.Join(inactive, ", "))
	}
	if len(i.strays) > 0 {
		return fmt.Errorf("beside those in %s there are copies in %s, so events are handled twice; first delete one region's functions and jobs",
			i.region, strings.Join(i.strays, ", "))
	}
	return nil
}

// CheckJobs confirms that each scheduled function has a job, and that this is enabled.
func (i *Inspection) CheckJobs(ctx context.Context) error {
	var jobs []struct{ Name, State string }
	if err := i.shell.look(ctx, i.shell.gcloud("scheduler jobs list", "--location="+i.region, "--format=json"), &jobs); err != nil {
		return err
	}
	states := map[string]string{}
	for _, job := range jobs {
		states[path.Base(job.Name)] = job.State
	}
	var idle []string
	for _, f := range i.deployed.catalog() {
		if f.Schedule == "" {
			continue
		}
		name := jobName(f.Service())
		if state := cmp.Or(states[name], "missing"); state != "ENABLED" {
			idle = append(idle, fmt.Sprintf("%s (%s)", name, strings.ToLower(state)))
		}
	}
	if len(idle) > 0 {
		return fmt.Errorf("not enabled: %s", strings.Join(idle, ", "))
	}
	return nil
}

// FunctionURL returns where a function, such as subscription-config, is reached
// without Hosting. A route's path may be added to it.
func FunctionURL(ctx context.Context, project, service string) (string, error) {
	i, err := Inspect(ctx, project)
	if err != nil {
		return "", err
	}
	url := i.deployed[service].ServiceConfig.URI
	if url == "" {
		return "", fmt.Errorf("%s is not deployed in %s", service, project)
	}
	return url, nil
}
