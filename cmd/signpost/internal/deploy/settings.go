package deploy

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"go4.org/netipx"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/parts"
	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/httpcall"
	"github.com/signpost-vpn/signpost/internal/operatorapp"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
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

// partsVariable is left unset when all parts are deployed.
const partsVariable = "SIGNPOST_PARTS"

// parts returns the parts that the deployed functions have in their settings. Empty means all parts.
func (deployed deployedFunctions) parts() []string {
	return parts.Split(deployed.settings()[partsVariable])
}

// catalog returns the functions that should be among the deployed ones.
func (deployed deployedFunctions) catalog() []serve.Function {
	return functions.Deployed(serve.Settings{Parts: deployed.parts()})
}

func (d *deployment) has(part serve.Part) bool { return serve.Settings{Parts: d.Parts}.Has(part) }

// chooseParts refuses to remove a part. A run with --only keeps those that are deployed.
func (d *deployment) chooseParts(context.Context) error {
	if d.Partial {
		d.Parts = d.deployed.parts()
		if f := d.Functions[0]; !d.has(f.Part) {
			return fmt.Errorf("--only: %s belongs to the part %s, which is not deployed; deploy with --parts %s", f.Name, f.Part, parts.All)
		}
		return nil
	}
	hasVPN := len(d.deployed.settings()) > 0 && serve.Settings{Parts: d.deployed.parts()}.Has(serve.VPNPart)
	if hasVPN && !d.has(serve.VPNPart) {
		return errors.New("--parts: the part vpn is deployed, and customers' links would stop with it. Deploy removes no part; use --parts " + parts.All)
	}
	return nil
}

// recordParts comes once the indexes are ready, since commands then begin to query them.
func (d *deployment) recordParts(ctx context.Context) error {
	if d.DryRun {
		d.note("A real run records that the parts are %s.", strings.Join(d.Parts, ","))
	}
	return d.withUpgrader(ctx, func(u upgrade.Upgrader) error {
		recorded, err := parts.Recorded(ctx, u.DB)
		if err != nil || slices.Equal(recorded, d.Parts) {
			return err
		}
		d.note("Recording that the parts are %s.", strings.Join(d.Parts, ","))
		return parts.Record(ctx, u.DB, d.Parts)
	})
}

// PublishedRanges is where Google lists its addresses.
const PublishedRanges = "https://www.gstatic.com/ipranges/"

// googleProxies returns the ranges that Hosting's proxies are in: Google's own,
// without those that it rents to customers, who could then forge any address.
func googleProxies(ctx context.Context, base string) (string, error) {
	var builder netipx.IPSetBuilder
	err := errors.Join(readRanges(ctx, base+"goog.json", builder.AddPrefix), readRanges(ctx, base+"cloud.json", builder.RemovePrefix))
	set, badPrefix := builder.IPSet()
	if err = errors.Join(err, badPrefix); err != nil {
		return "", fmt.Errorf("get Google's address ranges: %w; give them with --trusted-proxies instead", err)
	}
	var ranges []string
	for _, prefix := range set.Prefixes() {
		ranges = append(ranges, prefix.String())
	}
	return strings.Join(ranges, ","), nil
}

func readRanges(ctx context.Context, url string, use func(netip.Prefix)) error {
	answer, err := httpcall.Request{URL: url, Timeout: 30 * time.Second}.Do(ctx)
	if err != nil {
		return err
	}
	var list struct {
		Prefixes []struct{ IPv4Prefix, IPv6Prefix netip.Prefix }
	}
	if json.Unmarshal(answer.Body, &list) != nil || len(list.Prefixes) == 0 {
		return fmt.Errorf("%s answered %s, with no list of ranges", url, answer.Status)
	}
	for _, entry := range list.Prefixes {
		if entry.IPv4Prefix.IsValid() {
			use(entry.IPv4Prefix)
		} else {
			use(entry.IPv6Prefix)
		}
	}
	return nil
}
