package deploy

import (
	"fmt"
	"time"
)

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
	}
	all = append(all, stopped("sweep", 3*time.Hour))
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
