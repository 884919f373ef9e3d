package deploy

import (
	"context"
	"fmt"
	"path"
	"strings"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/signpost-vpn/signpost/functions/serve"
)

// job is a job of Cloud Scheduler.
type job struct {
	jobSettings
	State           string
	LastAttemptTime time.Time
	Status          struct{ Code int }
}

// noResult is the status code of a job that has not finished an attempt.
const noResult = -1

type jobSettings struct {
	Schedule, AttemptDeadline string
	HTTPTarget                struct {
		URI, HTTPMethod string
		OIDCToken       struct{ ServiceAccountEmail string }
	}
}

func (j job) succeededSince(t time.Time) bool {
	return j.LastAttemptTime.After(t) && j.Status.Code == int(codes.OK)
}

func jobName(service string) string { return "signpost-" + service }

func (d *deployment) scheduler(verb, service string, flags ...string) command {
	return d.gcloud("scheduler jobs "+verb, append([]string{jobName(service), "--location=" + d.Region}, flags...)...)
}

// startSchedules gives each scheduled function its job, and runs that unless it
// has succeeded since the function was last deployed.
func (d *deployment) startSchedules(ctx context.Context) error {
	for _, f := range d.Functions {
		if f.Schedule == "" {
			continue
		}
		found, err := d.ensureJob(ctx, f)
		if err != nil {
			return err
		}
		if found.State == "PAUSED" {
			d.note("The job %s is paused, and stays so.", jobName(f.Service()))
			continue
		}
		if found.succeededSince(d.deployed[f.Service()].UpdateTime) {
			continue
		}
		if err := d.runJob(ctx, f, found.LastAttemptTime); err != nil {
			return err
		}
	}
	return nil
}

// ensureJob returns the job as it was before.
func (d *deployment) ensureJob(ctx context.Context, f serve.Function) (found job, err error) {
	exists, err := d.find(ctx, d.scheduler("describe", f.Service(), "--format=json"), &found)
	if err != nil {
		return found, err
	}
	wanted := jobSettings{Schedule: f.Schedule, AttemptDeadline: seconds(f.Size.Timeout)}
	target := &wanted.HTTPTarget
	target.URI = fmt.Sprintf("https://%s-%s.cloudfunctions.net/%s", d.Region, d.Project, f.Service())
	target.HTTPMethod = "POST"
	target.OIDCToken.ServiceAccountEmail = d.email(invoker)
	if found.jobSettings == wanted {
		return found, nil
	}
	verb := "create http"
	if exists {
		verb = "update http"
	}
	return found, d.run(ctx, d.scheduler(verb, f.Service(), "--schedule="+wanted.Schedule, "--http-method="+target.HTTPMethod, "--uri="+target.URI,
		"--oidc-service-account-email="+target.OIDCToken.ServiceAccountEmail, "--attempt-deadline="+wanted.AttemptDeadline))
}

// runJob runs a job to its end, and again if it was refused because its rights are new.
func (d *deployment) runJob(ctx context.Context, f serve.Function, lastAttempt time.Time) error {
	return d.patiently(ctx, func() error {
		if err := d.run(ctx, d.scheduler("run", f.Service())); err != nil {
			return err
		}
		if d.DryRun {
			return nil
		}
		ended, err := d.awaitAttempt(ctx, f, lastAttempt)
		if err != nil {
			return err
		}
		lastAttempt = ended.LastAttemptTime
		switch code := codes.Code(ended.Status.Code); code {
		case codes.OK:
			return nil
		case codes.PermissionDenied, codes.Unauthenticated, codes.NotFound:
			return notYet("Cloud Scheduler's right to call " + f.Service())
		default:
			return fmt.Errorf("the functions are deployed, but the job %s ended with %s; read the log of %s", jobName(f.Service()), code, f.Service())
		}
	})
}

func (d *deployment) awaitAttempt(ctx context.Context, f serve.Function, after time.Time) (ended job, err error) {
	err = d.patiently(ctx, func() error {
		ended = job{}
		if err := d.look(ctx, d.scheduler("describe", f.Service(), "--format=json"), &ended); err != nil {
			return err
		}
		started := ended.LastAttemptTime.After(after)
		if !started || ended.Status.Code == noResult {
			return notYet("the job " + jobName(f.Service()) + " to end")
		}
		return nil
	})
	return ended, err
}

// longestAckDeadline is the most that Pub/Sub allows, in seconds.
const longestAckDeadline = 600

// hastySubscription carries a trigger's events, and would send one again while the function may still be working on it.
type hastySubscription struct {
	name, service string
	deadline      time.Duration
}

// hastySubscriptions follows each deployed trigger among some functions to its Pub/Sub subscription.
func (s *shell) hastySubscriptions(ctx context.Context, among []serve.Function, deployed deployedFunctions) (hasty []hastySubscription, err error) {
	var triggered []serve.Function
	for _, f := range among {
		if deployed[f.Service()].EventTrigger.Trigger != "" {
			triggered = append(triggered, f)
		}
	}
	if len(triggered) == 0 {
		return nil, nil
	}
	subscriptions, err := s.subscriptionsByTrigger(ctx, deployed[triggered[0].Service()].EventTrigger.TriggerRegion)
	if err != nil {
		return nil, err
	}
	for _, f := range triggered {
		found, exists := subscriptions[path.Base(deployed[f.Service()].EventTrigger.Trigger)]
		if !exists {
			return nil, fmt.Errorf("the trigger of %[1]s has no Pub/Sub subscription, so it gets no events; delete the function %[1]s, and deploy again", f.Service())
		}
		if deadline := time.Duration(found.AckDeadlineSeconds) * time.Second; deadline < f.Size.Timeout {
			hasty = append(hasty, hastySubscription{path.Base(found.Name), f.Service(), deadline})
		}
	}
	return hasty, nil
}

type subscription struct {
	Name               string
	AckDeadlineSeconds int
}

// subscriptionsByTrigger goes by short names, since a full one may have the project's id or its number.
func (s *shell) subscriptionsByTrigger(ctx context.Context, location string) (map[string]subscription, error) {
	var triggers []struct {
		Name      string
		Transport struct{ Pubsub struct{ Subscription string } }
	}
	if err := s.look(ctx, s.gcloud("eventarc triggers list", "--location="+location, "--format=json"), &triggers); err != nil {
		return nil, err
	}
	var all []subscription
	err := s.look(ctx, s.gcloud("pubsub subscriptions list", "--format=json"), &all)
	byTrigger := map[string]subscription{}
	for _, trigger := range triggers {
		for _, found := range all {
			if path.Base(found.Name) == path.Base(trigger.Transport.Pubsub.Subscription) {
				byTrigger[path.Base(trigger.Name)] = found
			}
		}
	}
	return byTrigger, err
}

func (d *deployment) ensureAckDeadlines(ctx context.Context) error {
	hasty, err := d.hastySubscriptions(ctx, d.Functions, d.deployed)
	if err != nil {
		return err
	}
	for _, subscription := range hasty {
		if err := d.run(ctx, d.gcloud("pubsub subscriptions update", subscription.name, fmt.Sprint("--ack-deadline=", longestAckDeadline))); err != nil {
			return err
		}
	}
	return nil
}

// CheckAckDeadlines confirms that Pub/Sub waits for each trigger as long as that may run.
func (i *Inspection) CheckAckDeadlines(ctx context.Context) error {
	hasty, err := i.shell.hastySubscriptions(ctx, i.deployed.catalog(), i.deployed)
	if err != nil {
		return err
	}
	var names []string
	for _, subscription := range hasty {
		names = append(names, fmt.Sprintf("%s (%s)", subscription.service, seconds(subscription.deadline)))
	}
	if len(names) > 0 {
		return fmt.Errorf("the acknowledgement deadline is too short for %s", strings.Join(names, ", "))
	}
	return nil
}
