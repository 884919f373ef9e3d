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
	subscriptionOf, err := s.triggerSubscriptions(ctx, deployed[triggered[0].Service()].EventTrigger.TriggerRegion)
	if err != nil {
		return nil, err
	}
	deadlineOf, err := s.ackDeadlines(ctx)
	if err != nil {
		return nil, err
	}
	for _, f := range triggered {
		name := subscriptionOf[path.Base(deployed[f.Service()].EventTrigger.Trigger)]
		deadline, exists := deadlineOf[name]
		if !exists {
			return nil, fmt.Errorf("the trigger of %[1]s has no Pub/Sub subscription, so it gets no events; delete the function %[1]s, and deploy again", f.Service())
		}
		if deadline < f.Size.Timeout {
			hasty = append(hasty, hastySubscription{name, f.Service(), deadline})
		}
	}
	return hasty, nil
}

// triggerSubscriptions and ackDeadlines use short names, since a full one may have the project's id or its number.
func (s *shell) triggerSubscriptions(ctx context.Context, location string) (map[string]string, error) {
	var triggers []struct {
		Name      string
		Transport struct{ Pubsub struct{ Subscription string } }
	}
	if err := s.look(ctx, s.gcloud("eventarc triggers list", "--location="+location, "--format=json"), &triggers); err != nil {
		return nil, err
	}
	subscriptions := map[string]string{}
	for _, trigger := range triggers {
		subscriptions[path.Base(trigger.Name)] = path.Base(trigger.Transport.Pubsub.Subscription)
	}
	return subscriptions, nil
}

func (s *shell) ackDeadlines(ctx context.Context) (map[string]time.Duration, error) {
	var subscriptions []struct {
		Name               string
		AckDeadlineSeconds int
	}
	if err := s.look(ctx, s.gcloud("pubsub subscriptions list", "--format=json"), &subscriptions); err != nil {
		return nil, err
	}
	deadlines := map[string]time.Duration{}
	for _, subscription := range subscriptions {
		deadlines[path.Base(subscription.Name)] = time.Duration(subscription.AckDeadlineSeconds) * time.Second
	}
	return deadlines, nil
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
