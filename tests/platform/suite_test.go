//go:build suite

package platform_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/internal/local/suite"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// suiteCheckout has the project's own rules and firebase.json, on free ports.
func suiteCheckout(t *testing.T) string {
	config := Parse(t, ReadFile(t, "firebase.json"))
	emulators := config["emulators"].(Object)
	for _, name := range []string{"auth", "firestore", "hosting", "ui", "hub", "logging"} {
		own, _ := emulators[name].(Object)
		emulators[name] = With(own, Object{"host": "127.0.0.1", "port": FreePort(t)})
	}
	emulators["firestore"].(Object)["websocketPort"] = FreePort(t)
	encoded, _ := json.Marshal(config)
	dir := filepath.Dir(WriteFile(t, "firebase.json", string(encoded)))
	for _, name := range []string{"firestore.rules", "firestore.indexes.json"} {
		Must(t, os.WriteFile(filepath.Join(dir, name), []byte(ReadFile(t, name)), 0o600))
	}
	return dir
}

// suiteCache has firebase-tools, and no Emulator UI.
func suiteCache(t *testing.T) string {
	tools, err := suite.Install(t.Context(), io.Discard)
	Must(t, err)
	cache := t.TempDir()
	Must(t, os.Symlink(tools, filepath.Join(cache, filepath.Base(tools))))
	return cache
}

// consoleEdit changes one field of a provider through Firestore's REST API, as a console does.
func consoleEdit(t *testing.T, dev DevStack, field, value string) {
	address := fmt.Sprintf("http://%s/v1/projects/%s/databases/(default)/documents/providers/demo?updateMask.fieldPaths=%s",
		dev.Env["FIRESTORE_EMULATOR_HOST"], dev.Env["GOOGLE_CLOUD_PROJECT"], field)
	Send(t, http.MethodPatch, address, fmt.Sprintf(`{"fields": {%q: %s}}`, field, value), "Authorization", "Bearer owner", "Content-Type", "application/json").OK(t)
}

const demoMigration = `{"arrayValue": {"values": [{"mapValue": {"fields": {
	"from": {"stringValue": "example.com"}, "to": {"stringValue": "backup.example.com"}}}}]}}`

func TestTheMainJobUnderFirebasesEmulatorSuite(t *testing.T) {
	t.Parallel()
	checkout, cache, data, outside := suiteCheckout(t), suiteCache(t), filepath.Join(t.TempDir(), "my data"), newNoInternet(t)
	_, jar := emulatorJar(t)
	env := PersonEnv(t, append(outside.env, "FIREBASE_EMULATORS_PATH="+cache, "SIGNPOST_FIRESTORE_JAR="+jar, "TMPDIR="+Scratch)...)
	run := func(args ...string) Result { return Command(env, args...) }
	Execute(t, Scratch, env, Binary(t), "dev", "--firebase", "--port", "0").Refused(t, "firebase.json")

	dev := StartDevIn(t, checkout, env, "--firebase", "--data", data)
	Contains(t, dev.Output(), "Going on without the Emulator UI")
	hosting := Dig(Parse(t, ReadFile(t, filepath.Join(checkout, "firebase.json"))), "emulators.hosting")
	Equal(t, "the address", dev.URL, "http://"+Loopback(Number(hosting, "port")))

	urls := run("urls", "--json").OK(t)
	startApp := NodeApp(t, urls, "--hosting", "--secret", dev.Env["SIGNPOST_APP_SECRET"], "https://example.com/sub/x")
	Contains(t, startApp(), "Config of example.com", `"isPremium":true`, "Fast and private")
	consoleEdit(t, dev, "migrations", demoMigration)
	Eventually(t, "the app to move", func() bool { return strings.Contains(startApp(), "Moved to backup.example.com") })
	Contains(t, NodeApp(t, urls, "--secret", dev.Env["SIGNPOST_APP_SECRET"], "https://backup.example.com/sub/x")(), "Fast and private")

	b := NewBrowser(t, dev.URL)
	b.Open(regexp.MustCompile(`\S+/panel/enter\S+`).FindString(dev.Output()))
	Contains(t, b.Text(), "Demo VPN")
	b.Open(dev.URL + "/")
	Equal(t, "where the site's root leads", b.Eval("location.pathname"), "/panel/")
	b.Click(`form[action="/panel/leave"] button`)
	Equal(t, "after a form through Hosting", b.Eval("location.search"), "?done=signedout")

	bought := Execute(t, "", env, "sh", "-c", regexp.MustCompile(`curl \S+/vpn/buy.*`).FindString(dev.Output())).JSON(t)
	link := Text(bought, "data.subscriptionUrl")
	Contains(t, Send(t, http.MethodGet, link, nil, "X-Hwid", "phone").Header.Get("Subscription-Userinfo"), "expire=")
	run("doctor").OK(t)
	users := Send(t, http.MethodPost, "http://"+dev.Env["FIREBASE_AUTH_EMULATOR_HOST"]+"/identitytoolkit.googleapis.com/v1/projects/demo-signpost/accounts:query",
		Object{}, "Authorization", "Bearer owner", "Content-Type", "application/json")
	Equal(t, "users: the two apps', and none of the doctor's", Text(users.JSON, "recordsCount"), "2")
	dev.Stop(t)
	Equal(t, "the emulator is still there", Listening(dev.Env["FIRESTORE_EMULATOR_HOST"]), false)

	// The real UI cannot be fetched on every machine. firebase-tools serves whatever is in its folder.
	for _, file := range []string{"server/server.mjs", "client/index.html"} {
		path := filepath.Join(cache, "ui-v1.15.0", file)
		Must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		Must(t, os.WriteFile(path, nil, 0o600))
	}
	dev = StartDevIn(t, checkout, env, "--firebase", "--data", data)
	ui := regexp.MustCompile(`(http://\S+)/firestore\n`).FindStringSubmatch(dev.Output())
	Equal(t, "the UI's project", Text(Send(t, http.MethodGet, ui[1]+"/api/config", nil).JSON, "projectId"), "demo-signpost")
	Contains(t, run("subscription", "list", "demo").OK(t), Text(bought, "data.uuid"))
	Contains(t, startApp(), "Config of backup.example.com") // Its user is gone, so it signs up again.
	dev.Kill()
	Eventually(t, "the emulators to end with a killed dev", func() bool { return !Listening(dev.Env["FIRESTORE_EMULATOR_HOST"]) })
	Equal(t, "hosts outside that were asked for, for the UI", outside.hostsAsked(), []string{"storage.googleapis.com:443"})
}
