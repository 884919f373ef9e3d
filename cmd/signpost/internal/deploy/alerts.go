package deploy

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/mail"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/functions/serve"
)

// alertLabel marks Signpost's channel and policies, and tells the policies apart.
const alertLabel = "signpost-alert"

// CheckAlertEmail refuses all but one bare address.
func CheckAlertEmail(text string) error {
	parsed, err := mail.ParseAddress(text)
	_, host, _ := strings.Cut(text, "@")
	if err != nil || parsed.Address != text || !strings.Contains(host, ".") {
		return fmt.Errorf("expected one address such as ops@example.com, got %q", text)
	}
	return nil
}

// monitored is a notification channel or an alert policy, as Cloud Monitoring describes it.
type monitored struct {
	Name                 string
	Enabled              bool
	UserLabels           map[string]string
	Labels               map[string]string
	NotificationChannels []string
}

// listMonitored returns Signpost's own among a collection, by their label.
func (d *deployment) listMonitored(ctx context.Context, collection string) (map[string]monitored, error) {
	listed, err := getAll[monitored](ctx, d.shell, monitoringURL("projects/"+d.Project+"/"+collection), collection)
	own := map[string]monitored{}
	for _, m := range listed {
		if id := m.UserLabels[alertLabel]; id != "" {
			own[id] = m
		}
	}
	return own, err
}

func monitoringURL(name string) string { return cloudAPI("monitoring") + "/v3/" + name }

// saveMonitored replaces what was found, or adds to the collection if nothing was. It returns the name.
func (d *deployment) saveMonitored(ctx context.Context, collection string, found monitored, wanted object) (string, error) {
	method, name := http.MethodPost, "projects/"+d.Project+"/"+collection
	if found.Name != "" {
		method, name = http.MethodPatch, found.Name
		wanted["name"] = found.Name
	}
	var saved monitored
	err := d.send(ctx, method, monitoringURL(name), fmt.Sprint(wanted["displayName"]), wanted, &saved)
	return saved.Name, err
}

// ensureAlertChannel comes early, so that a run which is interrupted has stored the address for the next.
func (d *deployment) ensureAlertChannel(ctx context.Context) (err error) {
	const collection, id = "notificationChannels", "email"
	channels, err := d.listMonitored(ctx, collection)
	if err != nil {
		return err
	}
	found := channels[id]
	deployedEmail := found.Labels["email_address"]
	d.AlertEmail, d.alertChannel = cmp.Or(d.AlertEmail, deployedEmail), found.Name
	if d.AlertEmail == "" {
		return nil
	}
	if found.Enabled && deployedEmail == d.AlertEmail {
		return nil
	}
	d.alertChannel, err = d.saveMonitored(ctx, collection, found, object{
		"displayName": "Signpost: the operator's mail", "type": "email", "enabled": true,
		"labels": object{"email_address": d.AlertEmail}, "userLabels": object{alertLabel: id},
	})
	return err
}

// ensureAlerts comes once the scheduled functions have run, or they would be reported as stopped.
func (d *deployment) ensureAlerts(ctx context.Context) error {
	if d.AlertEmail == "" {
		return nil
	}
	policies, err := d.listMonitored(ctx, "alertPolicies")
	if err != nil {
		return err
	}
	for _, a := range alerts(d.has(serve.VPNPart)) {
		if err := d.ensurePolicy(ctx, a, policies[a.id]); err != nil {
			return err
		}
	}
	return nil
}

// ensurePolicy keeps the channels that somebody has added, and a threshold tuned by hand until the alert itself changes.
func (d *deployment) ensurePolicy(ctx context.Context, a alert, found monitored) error {
	wanted := a.policy()
	fingerprint := d.fingerprint(fmt.Sprint(wanted))
	current := found.UserLabels[fingerprintLabel] == fingerprint
	heard := slices.Contains(found.NotificationChannels, d.alertChannel)
	if current && heard && found.Enabled {
		return nil
	}
	channels := found.NotificationChannels
	if !heard {
		channels = append(channels, d.alertChannel)
	}
	wanted["notificationChannels"] = channels
	wanted["userLabels"] = object{alertLabel: a.id, fingerprintLabel: fingerprint}
	_, err := d.saveMonitored(ctx, "alertPolicies", found, wanted)
	return err
}

type object = map[string]any

// alert is one of Signpost's policies in Cloud Monitoring. None reads the request log, which is
// excluded: Cloud Run counts requests apart from it, and reports a kill in its system log.
type alert struct {
	id, title, advice string
	// Any one of the conditions raises the alert.
	conditions []object
	// strategy is how often an alert on a log may send mail. Other alerts have none.
	strategy object
}

const (
	requestCount = `resource.type="cloud_run_revision" AND metric.type="run.googleapis.com/request_count"`
	byService    = "resource.label.service_name"
)

func alerts(withWatch bool) []alert {
	all := []alert{
		{
			id: "server-errors", title: "a function answers with server errors", advice: "Read that function's log.",
			conditions: []object{{"displayName": "More than 3 in 10 minutes", "conditionThreshold": object{
				"filter": requestCount + ` AND metric.label.response_code_class="5xx"`, "aggregations": sumOver(10 * time.Minute),
				"comparison": "COMPARISON_GT", "thresholdValue": 3, "duration": "0s",
			}}},
		},
		{
			id: "memory-kills", title: "a function ran out of memory", advice: "Give it more in its file under functions/, and deploy.",
			conditions: []object{{"displayName": "An instance was killed", "conditionMatchedLog": object{
				"filter": `resource.type="cloud_run_revision" AND LOG_ID("run.googleapis.com/varlog/system") AND textPayload:"Memory limit of"`,
			}}},
			strategy: object{"notificationRateLimit": object{"period": seconds(time.Hour)}},
		},
		{
			id: "waiting-events", title: "events pile up", advice: "Read the log of the function that the subscription is named after.",
			conditions: []object{{"displayName": "An event has waited for 30 minutes", "conditionThreshold": object{
				"filter": `resource.type="pubsub_subscription" AND metric.type="pubsub.googleapis.com/subscription/oldest_unacked_message_age"` +
					` AND resource.label.subscription_id=starts_with("eventarc-")`,
				"aggregations": []object{{"alignmentPeriod": seconds(5 * time.Minute), "perSeriesAligner": "ALIGN_MAX"}},
				"comparison":   "COMPARISON_GT", "thresholdValue": (30 * time.Minute).Seconds(), "duration": "0s",
			}}},
		},
		stopped("sweep", 3*time.Hour),
	}
	if withWatch {
		all = append(all, stopped("watch", 30*time.Minute))
	}
	return all
}

// stopped is the alert for a scheduled function that has not succeeded for some time.
// One that is no longer called has no count at all, and one that fails may have a count of zero.
func stopped(service string, silence time.Duration) alert {
	successes := fmt.Sprintf(`%s AND resource.label.service_name=%q AND metric.label.response_code_class="2xx"`, requestCount, service)
	return alert{
		id: service + "-stopped", title: service + " has stopped", advice: "Run `signpost doctor`, and read the log of " + service + ".",
		conditions: []object{
			{"displayName": "No run is counted", "conditionAbsent": object{
				"filter": successes, "aggregations": sumOver(5 * time.Minute), "duration": seconds(silence),
			}},
			{"displayName": "No run succeeds", "conditionThreshold": object{
				"filter": successes, "aggregations": sumOver(silence), "comparison": "COMPARISON_LT", "thresholdValue": 1, "duration": "0s",
			}},
		},
	}
}

// sumOver adds up a function's revisions, so that a deployment is not taken for a stop.
func sumOver(period time.Duration) []object {
	return []object{{"alignmentPeriod": seconds(period), "perSeriesAligner": "ALIGN_SUM", "crossSeriesReducer": "REDUCE_SUM", "groupByFields": []string{byService}}}
}

// policy is the alert as Cloud Monitoring takes it, but for its labels and whom it tells.
func (a alert) policy() object {
	policy := object{
		"displayName": "Signpost: " + a.title, "documentation": object{"content": a.advice, "mimeType": "text/markdown"},
		"conditions": a.conditions, "combiner": "OR", "enabled": true,
	}
	if a.strategy != nil {
		policy["alertStrategy"] = a.strategy
	}
	return policy
}
