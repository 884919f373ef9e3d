//go:build gcloud

package rehearsal_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestRehearsalOfTheAppPartAndThenTheRest(t *testing.T) {
	t.Parallel()
	p := newPlatform(t)
	p.parts = []string{"app"}
	alone := p.deploy("--trusted-proxies", hostingRange, "--alert-email", operatorMail)
	alone.OK(t)
	Equal(t, "functions", p.deployedServices(), []string{
		"delivery-written", "device-ack", "device-notify", "device-register", "device-sync", "device-unregister", "device-written",
		"notification-written", "provider-written", "push-written", "subscription-config", "subscription-redirect", "sweep", "unknown-route",
	})
	Equal(t, "jobs", len(p.google.List("locations/*/jobs/*")), 1)
	Equal(t, "alerts", len(p.google.List("alertPolicies/*")), 4)
	Lacks(t, fmt.Sprint(p.google.List("databases/*/collectionGroups/*/*/*"), p.google.Get("sites/"+p.project+"/channels/live")), "subscriptions", "panel")
	checkIndexesCameFirst(t, alone)
	p.checkFunctions()
	p.checkProject()

	p.setCPUQuota("20000") // A new project's is enough.
	Contains(t, p.doctor().OK(t), "ok    Every function is active", "ok    The CPU quota", "ok    The device moves")
	p.world.Provider("acme", nil, OldDomain, NewDomain)
	p.registerAndDecrypt("ann")
	p.migrate("ann")
	p.command("provider", "link", "acme").Refused(t, "needs the part vpn")
	p.deploy("--only", "Watch").Refused(t, "the part vpn, which is not deployed")
	p.deploy("--only", "DeviceSync", "--force").OK(t)
	Equal(t, "parts after --only", Text(p.variables("device-sync"), "SIGNPOST_PARTS"), "app")

	p.parts = nil
	rest := p.deploy()
	rest.OK(t)
	Equal(t, "functions deployed", rest.built(), p.services())
	checkIndexesCameFirst(t, rest)
	p.checkFunctions()
	p.checkProject()
	p.checkAlerts(operatorMail)
	p.command("provider", "link", "acme").OK(t)
	Equal(t, "the reseller API", Send(t, http.MethodGet, p.hosting+"/api/v1/balance", nil).Status, http.StatusUnauthorized)

	back := p.deploy("--parts", "app")
	back.Refused(t, "Deploy removes no part")
	Equal(t, "changes of a run that would remove a part", back.changes(), nil)
}

// command runs the binary with the project's data and the stand-in for Google.
func (p *platform) command(args ...string) Result {
	p.t.Helper()
	return Execute(p.t, Scratch, slices.Concat(p.env, p.emulatorEnv()), Binary(p.t), append(args, "--project", p.project)...)
}
