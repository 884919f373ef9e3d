package deploy

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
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
	parts := []string{"firestore:indexes"}
	if d.DryRun || liveRules != rules {
		parts = append(parts, "firestore:rules")
	}
	if !anonymousSignIn {
		parts = append(parts, "auth")
	}
	return d.firebaseDeploy(ctx, "--only="+strings.Join(parts, ","))
}

var regionField = regexp.MustCompile(`"region":\s*"[^"]*"`)

// firebaseConfig is firebase.json with rewrites that name the chosen region.
func (d *deployment) firebaseConfig() (string, error) {
	config, err := d.sourceFile("firebase.json")
	return regionField.ReplaceAllLiteralString(config, `"region": "`+d.Region+`"`), err
}

func (d *deployment) firebaseDeploy(ctx context.Context, flags ...string) error {
	const copyName = "firebase.deploy.json"
	deploy := d.firebase(slices.Concat([]string{"deploy", "--config=" + copyName}, flags)...)
	if d.DryRun {
		d.note("%s is firebase.json with the region %s.", copyName, d.Region)
		return d.run(ctx, deploy)
	}
	config, err := d.firebaseConfig()
	if err != nil {
		return err
	}
	path := filepath.Join(d.Source, copyName)
	if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
		return err
	}
	defer func() { _ = os.Remove(path) }()
	return d.run(ctx, deploy)
}
