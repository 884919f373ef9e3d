package deploy

import (
	"context"
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
)

// deployedFunction is a function as Google describes it.
type deployedFunction struct {
	Name, State   string
	StateMessages []stateMessage
	UpdateTime    time.Time
	Labels        map[string]string
	EventTrigger  struct{ Trigger, TriggerRegion string }
	ServiceConfig struct {
		URI                  string
		EnvironmentVariables map[string]string
	}
}

type stateMessage struct{ Severity string }

// healthy is false after a failed update too, which may leave an older revision active.
func (f deployedFunction) healthy() bool {
	return f.State == "ACTIVE" && !slices.Contains(f.StateMessages, stateMessage{"ERROR"})
}

// region reads a name such as projects/P/locations/REGION/functions/F.
func (f deployedFunction) region() string { return path.Base(path.Dir(path.Dir(f.Name))) }

// isSignposts tells a function from one of the operator's own that has the same name.
// The first release set no label, and a function whose first build failed may have no settings.
func (f deployedFunction) isSignposts() bool {
	if f.Labels[fingerprintLabel] != "" {
		return true
	}
	_, known := inCatalog(path.Base(f.Name))
	return known && len(f.settings()) > 0
}

func inCatalog(service string) (serve.Function, bool) {
	for _, f := range functions.Catalog() {
		if f.Service() == service {
			return f, true
		}
	}
	return serve.Function{}, false
}

func (f deployedFunction) settings() map[string]string {
	return settingsAmong(f.ServiceConfig.EnvironmentVariables)
}

// settingsAmong leaves out the variables that are not Signpost's own.
func settingsAmong(variables map[string]string) map[string]string {
	settings := maps.Clone(variables)
	maps.DeleteFunc(settings, func(name, _ string) bool { return !strings.HasPrefix(name, "SIGNPOST_") })
	return settings
}

// deployedFunctions are kept by the name of their service.
type deployedFunctions map[string]deployedFunction

// listing holds Signpost's functions in every region, the one that was deployed longest ago first.
type listing struct {
	functions []deployedFunction
	// silent are the regions that did not answer. gcloud only warns of them.
	silent []string
}

var regionName = regexp.MustCompile(`[a-z]+-[a-z]+\d+`)

func (s *shell) listFunctions(ctx context.Context) (l listing, err error) {
	list := s.gcloud("functions list", "--v2", "--regions=-", "--format=json")
	printed, err := s.read(ctx, list)
	if err != nil {
		return l, err
	}
	if err := s.decode(list, printed, &l.functions); err != nil {
		return l, err
	}
	l.functions = slices.DeleteFunc(l.functions, func(f deployedFunction) bool { return !f.isSignposts() })
	slices.SortFunc(l.functions, func(a, b deployedFunction) int { return a.UpdateTime.Compare(b.UpdateTime) })
	if strings.Contains(printed.remarks, "unreachable") {
		l.silent = regionName.FindAllString(printed.remarks, -1)
	}
	return l, nil
}

// home is the region of the latest deployment, or empty if there has been none.
func (l listing) home() string {
	if len(l.functions) == 0 {
		return ""
	}
	return l.functions[len(l.functions)-1].region()
}

func (l listing) in(region string) deployedFunctions {
	deployed := deployedFunctions{}
	for _, f := range l.functions {
		if f.region() == region {
			deployed[path.Base(f.Name)] = f
		}
	}
	return deployed
}

func (l listing) regionsBut(region string) (others []string) {
	for _, f := range l.functions {
		if f.region() != region {
			others = append(others, f.region())
		}
	}
	slices.Sort(others)
	return slices.Compact(others)
}

// awaited returns a silent region that is the wanted one, or that may be hiding the only deployment.
func (l listing) awaited(wanted string) string {
	for _, region := range l.silent {
		if region == wanted {
			return region
		}
		if l.home() == "" && slices.Contains(hostingRegions, region) {
			return region
		}
	}
	return ""
}

// readFunctions refuses a second region. It waits for builds that an interrupted run left behind, since they may yet succeed.
func (d *deployment) readFunctions(ctx context.Context) error {
	return d.patiently(ctx, func() error {
		listed, err := d.listFunctions(ctx)
		if err != nil {
			return err
		}
		if region := listed.awaited(d.Region); region != "" {
			return notYet("Cloud Functions to answer in " + region)
		}
		d.deployed = listed.in(d.Region)
		home := listed.home()
		if home != "" && len(d.deployed) == 0 {
			return fmt.Errorf("--region: Signpost is deployed in %[1]s already. A second copy in %[2]s would handle every event twice, "+
				"and start again from version 1 of both secrets; deploy with --region %[1]s", home, d.Region)
		}
		for _, f := range d.Functions {
			if d.deployed[f.Service()].State == "DEPLOYING" {
				return notYet("an earlier deployment of " + f.Service() + " to end")
			}
		}
		return nil
	})
}
