package platform_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/shared/client"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestDevFromAnyFolder(t *testing.T) {
	Slow(t, "it starts emulators of its own")
	t.Parallel()
	env, data := PersonEnv(t), filepath.Join(t.TempDir(), "my data")
	run := func(args ...string) Result { return Command(env, args...) }
	run("doctor").Refused(t, "FAIL  Firestore answers", "signpost dev")

	dev := StartDev(t, env, "--data", data)
	for _, name := range []string{"GOOGLE_CLOUD_PROJECT", "FIRESTORE_EMULATOR_HOST", "FIREBASE_AUTH_EMULATOR_HOST", "SIGNPOST_APP_SECRET"} {
		Equal(t, name+" is given", dev.Env[name] != "", true)
	}
	Equal(t, "the demo", Standing(run("config", "https://Example.com/sub/x").JSON(t).(Object)), "premium")
	run("dev", "--port", strings.TrimPrefix(dev.URL, "http://127.0.0.1:")).Refused(t, "--port")
	bought := Execute(t, "", env, "sh", "-c", regexp.MustCompile(`curl \S+/vpn/buy.*`).FindString(dev.Output())).JSON(t)
	Equal(t, "the panel's link", Send(t, http.MethodGet, regexp.MustCompile(`\S+/panel/enter\S+`).FindString(dev.Output()), nil).Status, 303)
	Eventually(t, "the doctor", func() bool { return !run("doctor").Failed })
	run("provider", "apply", WriteFile(t, "kept.yaml", "isPremium: true\ndomains: kept.example")).OK(t)
	key := run("redirect", "key").OK(t)
	dev.Stop(t)
	Equal(t, "the emulator is still there", Listening(dev.Env["FIRESTORE_EMULATOR_HOST"]), false)

	dev = StartDev(t, env, "--data", data)
	Equal(t, "a provider after a restart", Standing(run("config", "kept.example").JSON(t).(Object)), "premium")
	Equal(t, "the signing key after it", run("redirect", "key").OK(t), key)
	Contains(t, run("subscription", "list", "demo").OK(t), Text(bought, "data.uuid"))
	dev.Stop(t)

	Execute(t, Scratch, PersonEnv(t, "SIGNPOST_FIRESTORE_JAR=/no/such.jar"), Binary(t), "dev", "--port", "0").Refused(t, "SIGNPOST_FIRESTORE_JAR")
	Execute(t, Scratch, PersonEnv(t, "PATH="), Binary(t), "dev", "--port", "0").Refused(t, "Java", "default-jre-headless")
}

func TestTheWalkthrough(t *testing.T) {
	Slow(t, "it starts emulators of its own")
	t.Parallel()
	env, checkout := PersonEnv(t), t.TempDir()
	dev := StartDev(t, env)
	defer dev.Stop(t)
	Must(t, os.Mkdir(filepath.Join(checkout, ".tools"), 0o700))
	Must(t, os.Symlink(Binary(t), filepath.Join(checkout, ".tools/signpost")))
	Must(t, os.Symlink(Absolute("examples"), filepath.Join(checkout, "examples")))
	var script string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(ReadFile(t, "docs/walkthrough.md"), -1) {
		script += strings.ReplaceAll(block[1], "http://127.0.0.1:5001", dev.URL)
	}
	printed := Execute(t, checkout, append(env, "TMPDIR="+t.TempDir()), "bash", "-e", "-o", "pipefail", "-c", script).OK(t)
	Contains(t, printed, "/panel/enter?link=", dev.URL+"/at/acme.example/sub/", "@127.0.0.1:8443#Amsterdam",
		"Config of acme.example", "Moved to spare.acme.example", "New-Domain: spare.acme.example", `{"moved":1,"waiting":0,`, "sp1.")
}

// firebaseFolder returns one whose firebase.json puts the emulators on free ports, and the address of Auth.
func firebaseFolder(t *testing.T) (dir, auth string) {
	emulators := Object{}
	for _, name := range []string{"auth", "hub", "logging"} {
		emulators[name] = Object{"host": "127.0.0.1", "port": FreePort(t)}
	}
	emulators["ui"] = Object{"enabled": false}
	config, _ := json.Marshal(Object{"emulators": emulators})
	return filepath.Dir(WriteFile(t, "firebase.json", string(config))), Loopback(Dig(emulators, "auth.port").(int))
}

func TestTheGoClientSignsInAtFirebasesEmulator(t *testing.T) {
	Slow(t, "it starts emulators of its own")
	t.Parallel()
	dir, auth := firebaseFolder(t)
	process := Start(t, FirebaseEnv(t), filepath.Join(WebDir(t), "node_modules/.bin/firebase"),
		"emulators:start", "--only", "auth", "--project", "demo-go", "--config", filepath.Join(dir, "firebase.json"))
	Must(t, process.Await(t.Context(), func() bool { return strings.Contains(process.Output(), "All emulators ready") }))
	var idToken string
	api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		idToken = strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
		_, _ = io.WriteString(w, "{}")
	}))
	defer api.Close()
	options := client.Options{URL: api.URL, AppSecret: AppSecret, FirebaseAPIKey: "key", AuthURL: "http://" + auth, CacheDir: t.TempDir()}
	userAtStart := func() string {
		c, err := client.New(options)
		Must(t, err)
		Must(t, c.Unregister(t.Context(), "d"))
		found := Send(t, http.MethodPost, options.AuthURL+"/identitytoolkit.googleapis.com/v1/accounts:lookup?key=key", Object{"idToken": idToken}, "Content-Type", "application/json")
		found.OK(t)
		return Text(found.JSON, "users.0.localId")
	}
	first := userAtStart()
	Equal(t, "the user after a restart", userAtStart(), first)
	Send(t, http.MethodDelete, options.AuthURL+"/emulator/v1/projects/demo-go/accounts", nil).OK(t)
	Equal(t, "a deleted user comes back", userAtStart() == first, false)
}

// The Auth emulator is the real one. The Firestore emulator is one that dev
// joins, as it does when firebase-tools has started it.
func TestAWebAppUnderFirebaseEmulatorsExec(t *testing.T) {
	Slow(t, "it starts emulators of its own")
	t.Parallel()
	dir, _ := firebaseFolder(t)
	output := Execute(t, dir, FirebaseEnv(t, "FIRESTORE_EMULATOR_HOST="+Firestore().Host, "SIGNPOST_BINARY="+Binary(t)),
		filepath.Join(WebDir(t), "node_modules/.bin/firebase"), "emulators:exec", "--only", "auth", "--project", "demo-web",
		fmt.Sprintf("node %q", filepath.Join(WebDir(t), "app.js"))).OK(t)
	Contains(t, output, "the app has moved to backup.example.com")
}
