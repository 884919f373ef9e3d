package deploy

import (
	"context"
	"fmt"
	"maps"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/operatorapp"
)

const (
	appSecretVariable  = "SIGNPOST_APP_SECRET"
	signingKeyVariable = "SIGNPOST_SIGNING_KEY"
	proxiesVariable    = "SIGNPOST_TRUSTED_PROXIES"
)

// chooseSettings decides the variables of every function. It starts from those
// that are deployed, so that a plain run never undoes a rotation.
func (d *deployment) chooseSettings(ctx context.Context) (err error) {
	// The versions are pinned, so that adding one strands no installed app.
	d.variables = map[string]string{appSecretVariable: SecretVersion("1"), signingKeyVariable: SigningKeyVersion("1")}
	maps.Copy(d.variables, d.deployed.settings())
	maps.Copy(d.variables, d.Variables)
	d.variables[partsVariable] = ""
	if !d.has(serve.VPNPart) {
		d.variables[partsVariable] = string(serve.AppPart)
	}
	maps.DeleteFunc(d.variables, func(_, value string) bool { return value == "" })
	d.variables["GOOGLE_CLOUD_PROJECT"] = d.Project

	if _, err := operatorapp.Read(d.variables["SIGNPOST_APP_NAME"], d.variables["SIGNPOST_APP_STORES"], d.variables["SIGNPOST_APP_IMPORT_LINK"]); err != nil {
		return fmt.Errorf("--app-name, --app-stores, --app-import-link: %w", err)
	}
	proxies := d.variables[proxiesVariable]
	if proxies != "" && proxies != "google" {
		return nil
	}
	if d.DryRun {
		d.note("GOOGLE_RANGES stands for the ranges in %sgoog.json that are not in cloud.json.", d.Ranges)
		d.variables[proxiesVariable] = "GOOGLE_RANGES"
		return nil
	}
	d.variables[proxiesVariable], err = googleProxies(ctx, d.Ranges)
	return err
}

// settings are the config function's, which is deployed before the
// others. If that one has been lost, the next in the catalog still has them.
func (deployed deployedFunctions) settings() map[string]string {
	for _, f := range functions.Catalog() {
		if settings := deployed[f.Service()].settings(); len(settings) > 0 {
			return settings
		}
	}
	return nil
}
