package deploy

import (
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/download"
	"github.com/signpost-vpn/signpost/internal/indexes"
)

func (d *deployment) addFirebase(ctx context.Context) error {
	type project struct{ ProjectID string }
	var listed struct{ Result []project }
	if err := d.look(ctx, d.firebase("projects:list", "--json"), &listed); err != nil {
		return err
	}
	if slices.Contains(listed.Result, project{d.Project}) {
		return nil
	}
	return d.run(ctx, d.firebase("projects:addfirebase", d.Project))
}

// ensureWebApp gives the project the API key with which apps sign in.
// firebase would make a web app only in a project that has no app of any kind.
func (d *deployment) ensureWebApp(ctx context.Context) error {
	key, err := d.apiKey(ctx)
	if err != nil {
		return err
	}
	if key != "" {
		return nil
	}
	return d.run(ctx, d.firebase("apps:create", "WEB", "Signpost"))
}

// deployFirestoreAndAuth always names the indexes, since firebase itself creates only
// those that are missing. It would release the rules and set up sign-in every time.
func (d *deployment) deployFirestoreAndAuth(ctx context.Context) error {
	anonymousSignIn, err := d.hasAnonymousSignIn(ctx)
	if err != nil {
		return err
	}
	liveRules, err := d.liveRules(ctx)
	if err != nil {
		return err
	}
	rules, err := d.sourceFile("firestore.rules")
	if err != nil {
		return err
	}
	targets := []string{"firestore:indexes"}
	if d.DryRun || liveRules != rules {
		targets = append(targets, "firestore:rules")
	}
	if !anonymousSignIn {
		targets = append(targets, "auth")
	}
	return d.firebaseDeploy(ctx, "--only="+strings.Join(targets, ","))
}

// The next three read what firebase sets up but has no command to show.

func (s *shell) hasAnonymousSignIn(ctx context.Context) (bool, error) {
	var config struct {
		SignIn struct{ Anonymous struct{ Enabled bool } }
	}
	err := s.get(ctx, apiURL("identitytoolkit", "FIREBASE_IDENTITY_URL")+"/admin/v2/projects/"+s.project+"/config", &config)
	return config.SignIn.Anonymous.Enabled, err
}

// liveRules is empty until rules have been released.
func (s *shell) liveRules(ctx context.Context) (rules string, err error) {
	api := apiURL("firebaserules", "FIREBASE_RULES_URL") + "/v1/"
	var release struct{ RulesetName string }
	if err := s.get(ctx, api+"projects/"+s.project+"/releases/cloud.firestore", &release); err != nil {
		return "", err
	}
	if release.RulesetName == "" {
		return "", nil
	}
	var ruleset struct {
		Source struct{ Files []struct{ Content string } }
	}
	if err := s.get(ctx, api+release.RulesetName, &ruleset); err != nil {
		return "", err
	}
	for _, file := range ruleset.Source.Files {
		rules += file.Content
	}
	return rules, nil
}

// apiKey is that of the project's first web app. It is empty if there is no such app.
func (s *shell) apiKey(ctx context.Context) (string, error) {
	api := apiURL("firebase", "FIREBASE_API_URL") + "/v1beta1/"
	var listed struct{ Apps []struct{ Name string } }
	if err := s.get(ctx, api+"projects/"+s.project+"/webApps", &listed); err != nil {
		return "", err
	}
	if len(listed.Apps) == 0 {
		return "", nil
	}
	var config struct{ APIKey string }
	err := s.get(ctx, api+listed.Apps[0].Name+"/config", &config)
	return config.APIKey, err
}

// These files exist in the checkout while firebase runs.
const (
	configCopy  = "firebase.deploy.json"
	indexesCopy = "firestore.deploy.json"
)

// firebaseConfig is firebase.json for the chosen region and parts.
func (d *deployment) firebaseConfig() (string, error) {
	text, err := d.sourceFile("firebase.json")
	if err != nil || d.DryRun {
		return "", err
	}
	var config map[string]object
	if err := json.Unmarshal([]byte(text), &config); err != nil {
		return "", fmt.Errorf("read firebase.json: %w", err)
	}
	firestore, hosting := config["firestore"], config["hosting"]
	if firestore == nil || hosting == nil {
		return "", fmt.Errorf("firebase.json in %s lacks firestore or hosting", d.Source)
	}
	firestore["indexes"] = indexesCopy
	rewrites, _ := hosting["rewrites"].([]any)
	hosting["rewrites"] = d.chooseRewrites(rewrites)
	if !d.has(serve.VPNPart) {
		delete(hosting, "redirects") // They lead to the panel.
	}
	encoded, err := json.Marshal(config)
	return string(encoded), err
}

// chooseRewrites gives each rewrite the region, and drops those to functions of a part that is left out.
func (d *deployment) chooseRewrites(all []any) (kept []any) {
	for _, entry := range all {
		rewrite, _ := entry.(object)
		if run, toFunction := rewrite["run"].(object); toFunction {
			if f, isOurs := inCatalog(fmt.Sprint(run["serviceId"])); isOurs && !d.has(f.Part) {
				continue
			}
			run["region"] = d.Region
		}
		kept = append(kept, entry)
	}
	return kept
}

func (d *deployment) firebaseDeploy(ctx context.Context, flags ...string) error {
	deploy := d.firebase(slices.Concat([]string{"deploy", "--config=" + configCopy}, flags)...)
	if d.DryRun {
		d.note("%s is firebase.json with the region %s, and the rewrites and indexes of the parts.", configCopy, d.Region)
		return d.run(ctx, deploy)
	}
	config, err := d.firebaseConfig()
	if err != nil {
		return err
	}
	wanted, err := indexes.Read(os.DirFS(d.Source), d.Parts)
	if err != nil {
		return err
	}
	for name, content := range map[string]string{configCopy: config, indexesCopy: wanted.String()} {
		path := filepath.Join(d.Source, name)
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			return err
		}
		defer func() { _ = os.Remove(path) }()
	}
	return d.run(ctx, deploy)
}

// deployHosting knows its own release by the message, which holds the fingerprint of the config and of the program's source.
func (d *deployment) deployHosting(ctx context.Context) error {
	if err := d.ensure(ctx, d.firebase("hosting:sites:get", d.Project, "--json"), d.firebase("hosting:sites:create", d.Project)); err != nil {
		return err
	}
	config, err := d.firebaseConfig()
	if err != nil {
		return err
	}
	programSum, err := d.sumProgram()
	if err != nil {
		return err
	}
	message := "signpost-" + d.fingerprint(config, d.sourceSum, programSum)
	var listed struct {
		Result struct {
			Channels []struct {
				Name    string
				Release struct{ Message string }
			}
		}
	}
	if err := d.look(ctx, d.firebase("hosting:channel:list", "--site="+d.Project, "--json"), &listed); err != nil {
		return err
	}
	for _, channel := range listed.Result.Channels {
		if strings.HasSuffix(channel.Name, "/channels/live") && channel.Release.Message == message {
			d.note("Hosting is unchanged.")
			return nil
		}
	}
	if err := d.buildPrograms(ctx); err != nil {
		return err
	}
	return d.firebaseDeploy(ctx, "--only=hosting", "--message="+message)
}

// sumProgram returns the fingerprint of the source that the program has beyond the functions'.
func (d *deployment) sumProgram() (string, error) {
	if d.DryRun {
		return "", nil
	}
	var parts []string
	err := fs.WalkDir(os.DirFS(d.Source), "cmd", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(name, "_test.go") {
			return err
		}
		content, err := d.sourceFile(name)
		parts = append(parts, name, content)
		return err
	})
	return d.fingerprint(parts...), err
}

// buildPrograms builds what providers install on their nodes.
func (d *deployment) buildPrograms(ctx context.Context) error {
	if !d.has(serve.VPNPart) {
		if d.DryRun {
			return nil
		}
		return os.MkdirAll(filepath.Join(d.Source, "public"), 0o750) // Hosting needs its folder, even empty.
	}
	for _, goarch := range slices.Sorted(maps.Keys(download.Machines)) {
		program := download.Path(goarch)
		build := command{"env", "CGO_ENABLED=0", "GOOS=linux", "GOARCH=" + goarch, "go", "build", "-buildvcs=auto", "-trimpath", "-ldflags=-s -w", "-o", program, "./cmd/signpost"}
		if err := d.run(ctx, build); err != nil {
			return err
		}
		if d.DryRun {
			continue
		}
		if err := download.WriteSum(filepath.Join(d.Source, program)); err != nil {
			return err
		}
	}
	return nil
}
