package deploy

import (
	"context"
	"slices"
)

type exclusion struct {
	Name, Filter string
	Disabled     bool
}

// requestLogs hold each URL beside its caller's address, and a URL may carry a link's token or a HWID's hash.
// Hosting keeps its own only once somebody links it.
var requestLogs = exclusion{
	Name:   "signpost-links",
	Filter: `LOG_ID("run.googleapis.com/requests") OR LOG_ID("firebasehosting.googleapis.com/webrequests")`,
}

func (d *deployment) excludeRequestLogs(ctx context.Context) error {
	var sink struct{ Exclusions []exclusion }
	if err := d.look(ctx, d.gcloud("logging sinks describe _Default", "--format=json"), &sink); err != nil {
		return err
	}
	if slices.Contains(sink.Exclusions, requestLogs) {
		return nil
	}
	flags := []string{"--add-exclusion=name=" + requestLogs.Name + ",filter=" + requestLogs.Filter}
	if slices.ContainsFunc(sink.Exclusions, func(e exclusion) bool { return e.Name == requestLogs.Name }) {
		flags = append(flags, "--remove-exclusions="+requestLogs.Name) // gcloud removes first, and sends both as one change.
	}
	return d.run(ctx, d.gcloud("logging sinks update _Default", flags...))
}
