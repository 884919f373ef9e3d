// Package importing brings a provider's customers and servers in from a backup of another panel.
//
// The command reads the backup, and sends it here in steps. Each step can be repeated, and
// works out its change from the last backup that it saw, so it undoes nothing done in Signpost.
package importing

import (
	"context"
	"encoding/json"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
)

// Importer imports for one provider.
type Importer struct {
	DB       *firestore.Client
	Provider *provider.Provider
	// By is who imports, for the history. URL is where Signpost is served.
	By, URL string
}

// The steps, in their order.
const (
	PanelStep     = "panel"
	CustomersStep = "customers"
	ListStep      = "list"
	GoneStep      = "gone"
	TokensStep    = "tokens"
)

// MaxRequest is the size of a step's request, in bytes.
const MaxRequest = 512 << 10

// Run names what every request is a part of.
type Run struct {
	Step string `json:"step"`
	// Provider must be the caller's own id. Fingerprint is the same in every backup of one panel.
	Provider    string `json:"provider"`
	Fingerprint string `json:"fingerprint"`
	// DryRun makes the step only say what it would do.
	DryRun bool `json:"dryRun"`
}

// Do carries out a step, whose request is in JSON.
func (d Importer) Do(ctx context.Context, request []byte) (any, error) {
	run, err := decode[Run](request)
	switch {
	case err != nil:
		return nil, err
	case run.Provider != d.Provider.ID:
		return nil, fault.New(fault.Invalid, "provider: the token is not for the provider %q", run.Provider)
	case len(run.Fingerprint) != 64:
		return nil, fault.New(fault.Invalid, "fingerprint: expected a SHA-256")
	}
	if err := offering.Of(d.Provider).MaySell(); err != nil {
		return nil, err
	}
	switch run.Step {
	case PanelStep:
		return with(ctx, request, d.importPanel)
	case CustomersStep:
		return with(ctx, request, d.importCustomers)
	case ListStep:
		return with(ctx, request, d.list)
	case GoneStep:
		return with(ctx, request, d.turnOff)
	case TokensStep:
		return with(ctx, request, d.tokens)
	default:
		return nil, fault.New(fault.Invalid, "step: expected panel, customers, list, gone or tokens")
	}
}

func with[Request, Reply any](ctx context.Context, text []byte, step func(context.Context, Request) (Reply, error)) (any, error) {
	request, err := decode[Request](text)
	if err != nil {
		return nil, err
	}
	return step(ctx, request)
}

func decode[T any](text []byte) (request T, err error) {
	if err := json.Unmarshal(text, &request); err != nil {
		return request, fault.New(fault.Invalid, "%v", err)
	}
	return request, nil
}

// find returns the run's panel, which has no ID if it is new, and how many the provider has.
func (d Importer) find(ctx context.Context, run Run) (p oldlink.Panel, panels int, err error) {
	all, err := oldlink.Panels(ctx, d.DB, d.Provider.ID)
	if at := slices.IndexFunc(all, func(p oldlink.Panel) bool { return p.Fingerprint == run.Fingerprint }); at >= 0 {
		p = all[at]
	}
	return p, len(all), err
}

// panelOf is find for a step that comes after the first.
func (d Importer) panelOf(ctx context.Context, run Run) (oldlink.Panel, error) {
	p, _, err := d.find(ctx, run)
	p.ProviderID = d.Provider.ID
	if err == nil && p.ID == "" && !run.DryRun {
		return p, fault.New(fault.Conflict, "the step %s comes first", PanelStep)
	}
	return p, err
}
