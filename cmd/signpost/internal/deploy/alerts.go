package deploy

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/mail"
	"slices"
	"strings"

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
