package deploy

import (
	"context"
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
	targets := []string{"firestore:indexes"}
	if d.DryRun || liveRules != rules {
		targets = append(targets, "firestore:rules")
	}
	if !anonymousSignIn {
		targets = append(targets, "auth")
	}
	return d.firebaseDeploy(ctx, "--only="+strings.Join(targets, ","))
}
