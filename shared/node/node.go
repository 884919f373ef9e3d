// Package node is a provider's work on its own machines: the links that apps
// get, the nodes that open their tunnels, and its relays.
package node

import (
	"context"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/profile"
	"github.com/signpost-vpn/signpost/internal/routing"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/token"
)

// Desk reaches one provider's machines, and no others.
type Desk struct {
	DB       *firestore.Client
	Provider *provider.Provider
	// URL is where nodes and relays reach Signpost.
	URL string
}

// issue makes a token unless check objects. No other is added between the check and the commit.
func (d Desk) issue(ctx context.Context, kind token.Kind, name string, check func() error) (string, error) {
	text := token.New(kind)
	return text, store.Transact(ctx, d.DB, func(batch *store.Batch) error {
		added, err := token.Add(ctx, d.DB, batch, text, token.Grant{Kind: kind, Owner: d.Provider.ID, Name: name})
		if err != nil || !added {
			return err
		}
		if err := quota.Hold(ctx, d.DB, batch, d.Provider.ID); err != nil {
			return err
		}
		return check()
	})
}

// Offer is what a provider's subscribers get.
type Offer struct {
	Servers []Server            `json:"servers"`
	Routing map[string][]string `json:"routing"`
	// Problems are the links and the routing entries that are left out.
	Problems []fault.Problem `json:"problems"`
}

// Server is one link, parsed. Of protocols other than VLESS and Trojan, only the name is known.
type Server struct {
	Name      string   `json:"name"`
	Protocol  string   `json:"protocol"`
	Host      string   `json:"host,omitempty"`
	Port      int      `json:"port,omitempty"`
	Transport string   `json:"transport,omitempty"`
	Security  string   `json:"security,omitempty"`
	Link      string   `json:"link"`
	Formats   []Format `json:"formats"`
}

// Format says whether one family of apps gets a server.
type Format struct {
	Name    string `json:"name"`
	Carries bool   `json:"carries"`
	// Lacks is the part of the link that the format cannot express.
	Lacks string `json:"lacks,omitempty"`
}

// Offer reads the provider's links and routing.
func (d Desk) Offer() Offer {
	p := profile.Of(d.Provider.VPN())
	offer := Offer{Servers: []Server{}, Routing: map[string][]string{}, Problems: []fault.Problem{}}
	for _, s := range p.Servers {
		server := Server{Name: s.Name, Protocol: s.Protocol, Host: s.Host, Port: s.Port, Transport: s.Transport.Kind, Security: s.Security.Kind, Link: s.Link}
		for _, f := range []*profile.Format{profile.Links, profile.Xray, profile.SingBox, profile.Mihomo, profile.Stash} {
			server.Formats = append(server.Formats, Format{Name: f.Title, Carries: f.Lacks(s) == "", Lacks: f.Lacks(s)})
		}
		offer.Servers = append(offer.Servers, server)
	}
	for _, action := range routing.Actions {
		entries := []string{}
		for _, entry := range p.Routing[action] {
			entries = append(entries, entry.String())
		}
		offer.Routing[string(action)] = entries
	}
	for _, problem := range d.Provider.Problems {
		if problem.Within("vpn.servers") || problem.Within("vpn.routing") {
			offer.Problems = append(offer.Problems, problem)
		}
	}
	return offer
}
