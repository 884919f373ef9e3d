package importing

import (
	"context"
	"fmt"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/node"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

// Tokens is the request of TokensStep, with any tokens that an earlier run has written, and its reply.
type Tokens struct {
	Run
	// Name is the node's, and Host the relay's.
	Name  string `json:"name"`
	Host  string `json:"host"`
	Node  string `json:"node"`
	Relay string `json:"relay"`
}

// tokens issues only the tokens that the request lacks, so that a second import revokes none that is in use.
func (d Importer) tokens(ctx context.Context, r Tokens) (Tokens, error) {
	if r.DryRun || r.Host == "" || len(r.Host) > 260 {
		return r, fault.New(fault.Invalid, "tokens need a host, and are not made in a dry run")
	}
	nodes := node.Machines{DB: d.DB, Provider: d.Provider, URL: d.URL}
	hasNode, err := d.owns(ctx, token.Node, r.Node)
	if err == nil && !hasNode {
		r.Node, err = newNodeToken(ctx, nodes, schema.Shorten(r.Name, 45))
	}
	if err != nil {
		return r, err
	}
	hasRelay, err := d.owns(ctx, token.Relay, r.Relay)
	if err != nil || hasRelay {
		return r, err
	}
	relay, err := nodes.AddRelay(ctx, r.Host)
	r.Relay = relay.Token
	return r, err
}

func (d Importer) owns(ctx context.Context, kind token.Kind, text string) (bool, error) {
	grant, err := token.Check(ctx, d.DB, kind, text)
	if fault.Is(err, fault.InvalidToken) {
		return false, nil
	}
	return grant.Owner == d.Provider.ID, err
}

// newNodeToken reuses the name if its node has never run, as after a killed import. Otherwise it picks another name.
func newNodeToken(ctx context.Context, nodes node.Machines, name string) (string, error) {
	for label, number := name, 2; ; label, number = fmt.Sprint(name, " ", number), number+1 {
		n, err := nodes.Node(ctx, label)
		var access node.Access
		switch {
		case fault.Is(err, fault.NotFound):
			access, err = nodes.AddNode(ctx, map[string]any{"name": label})
		case err != nil:
		case n.State == health.Unheard:
			access, err = nodes.ReplaceNodeToken(ctx, label)
		default:
			continue
		}
		return access.Token, err
	}
}
