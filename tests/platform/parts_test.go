package platform_test

import (
	"fmt"
	"net/http"
	"os"
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func appAlone(o *Setup) { o.Settings.Parts = []string{"app"} }

// The meter fails any query of this test that needs an index of the part vpn.
func TestTheAppPartServesAProviderFromStartToEnd(t *testing.T) {
	w := ParallelWorld(t, appAlone)
	w.CLI("provider", "apply", WriteFile(t, "acme.yaml", "name: Acme\nisPremium: true\ndomains: ["+OldDomain+", "+NewDomain+", "+ThirdDomain+"]")).OK(t)
	w.Settle()
	w.Register("ann", OldDomain)
	w.Register("bob", ThirdDomain)
	Equal(t, "config", Standing(w.CLI("config", OldDomain).JSON(t).(Object)), "premium")

	Contains(t, w.CLI("migrate", OldDomain, NewDomain, "--dry-run").OK(t), "1 devices would move")
	moved := w.CLI("migrate", OldDomain, NewDomain).OK(t)
	Contains(t, moved, "1 devices flagged, 1 pushed")
	Lacks(t, moved, "Subscriptions")
	Equal(t, "flags", w.Flags(), map[string]string{"ann": NewDomain})
	w.CLI("redirect", OldDomain).OK(t)
	Contains(t, w.CLI("migrate", OldDomain, "--undo").OK(t), "1 devices")

	w.Edit("providers/acme", Object{"domains": []string{OldDomain, NewDomain}})
	Contains(t, w.CLI("provider", "show", "acme").OK(t), ThirdDomain+" is off the list")
	w.Sweep()
	for _, args := range [][]string{
		{"domain", "release", ThirdDomain}, {"domain", "list"}, {"notification", "list"}, {"device", "list", "acme"},
		{"provider", "list"}, {"provider", "history", "acme"}, {"provider", "export", "acme"}, {"provider", "recount", "acme"},
		{"provider", "rename", "acme", "next", "--yes"}, {"provider", "delete", "next", "--yes"},
	} {
		w.CLI(args...).OK(t)
		w.Settle()
	}
	Equal(t, "providers", w.All("providers"), nil)
}

func TestDevRunsTheAppPartAndLaterTheRest(t *testing.T) {
	t.Parallel()
	env := PersonEnv(t, "FIRESTORE_EMULATOR_HOST="+Firestore().Host, fmt.Sprint("GOOGLE_CLOUD_PROJECT=demo-parts-", os.Getpid(), "-", Serial.Add(1)))
	Command(env, "dev", "--parts", "vpn").Refused(t, "--parts: expected app or app,vpn")

	dev := StartDev(t, env, "--parts", "app")
	Lacks(t, dev.Output(), "/panel/", "/vpn/buy")
	// Only the project's record tells these commands of its parts.
	run := func(args ...string) Result {
		return Command(append(dev.Environment(), "SIGNPOST_PARTS="), args...)
	}
	Equal(t, "the demo", Standing(run("config", "example.com").JSON(t).(Object)), "premium")
	for _, path := range []string{"/", "/panel/", "/api/v1/balance"} {
		Equal(t, path, Send(t, http.MethodGet, dev.URL+path, nil).Status, http.StatusNotFound)
	}
	for _, args := range [][]string{
		{"subscription", "list"}, {"reseller", "create", "foxbot", "--provider", "demo"}, {"node", "token", "demo"},
		{"relay", "list", "demo"}, {"provider", "link", "demo"}, {"provider", "suspend", "demo"},
	} {
		run(args...).Refused(t, "needs the part vpn", "--parts app,vpn")
	}
	var examined Result
	Eventually(t, "the doctor", func() bool {
		examined = run("doctor")
		return !examined.Failed
	})
	Contains(t, examined.Out, "ok    Every route answers", "ok    The device moves")
	Lacks(t, examined.Out, "Watch", "panel")
	dev.Stop(t)

	dev = StartDev(t, env)
	run("reseller", "create", "foxbot", "--provider", "demo").OK(t)
	dev.Stop(t)
}
