package deploy

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/parts"
	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
)

// partsVariable is left unset when all parts are deployed.
const partsVariable = "SIGNPOST_PARTS"

// parts returns the parts that the deployed functions have in their settings. Empty means all parts.
func (deployed deployedFunctions) parts() []string {
	return strings.FieldsFunc(deployed.settings()[partsVariable], func(c rune) bool { return c == ',' })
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
	address := cloudAPI("firestore") + "/v1/projects/" + d.Project + "/databases/(default)/documents/" + parts.Path
	var found struct {
		Fields map[string]struct{ StringValue string }
	}
	if err := d.get(ctx, address, &found); err != nil {
		return err
	}
	wanted := strings.Join(d.Parts, ",")
	if found.Fields[parts.Field].StringValue == wanted {
		return nil
	}
	record := object{"fields": object{parts.Field: object{"stringValue": wanted}}}
	return d.send(ctx, http.MethodPatch, address, "the parts are "+wanted, record, new(any))
}
