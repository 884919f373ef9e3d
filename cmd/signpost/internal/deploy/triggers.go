package deploy

import (
	"context"
	"fmt"
	"path"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/functions/serve"
)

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
