package deploy

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/parts"
	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
)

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
	return d.withUpgrader(ctx, func(u upgrade.Upgrader) error {
		recorded, err := parts.Recorded(ctx, u.DB)
		if err != nil || slices.Equal(recorded, d.Parts) {
			return err
		}
		d.note("Recording that the parts are %s.", strings.Join(d.Parts, ","))
		return parts.Record(ctx, u.DB, d.Parts)
	})
}
