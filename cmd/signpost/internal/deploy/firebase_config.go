package deploy

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/signpost-vpn/signpost/functions/serve"
)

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
	wanted, err := d.indexFile()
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
