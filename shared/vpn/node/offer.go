package node

import (
	"context"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/routing"
)

// Offer is what a provider's subscribers get.
type Offer struct {
	Servers []Server `json:"servers"`
	// SwitchedOff are the servers that nobody gets.
	SwitchedOff []Server            `json:"switchedOff,omitempty"`
	Routing     map[string][]string `json:"routing"`
	// Problems are the links and the routing entries that are left out.
	Problems []fault.Problem `json:"problems"`
}

// Server is one link, parsed. Of a protocol that Signpost does not understand, only the name is known.
type Server struct {
	Name      string   `json:"name"`
	Protocol  string   `json:"protocol"`
	Host      string   `json:"host,omitempty"`
	Port      int      `json:"port,omitempty"`
	Transport string   `json:"transport,omitempty"`
	Security  string   `json:"security,omitempty"`
	Link      string   `json:"link"`
	Formats   []Format `json:"formats"`
	// Group is empty if everybody gets the server.
	Group string `json:"group,omitempty"`
	// Nodes are the names of those that the link leads to. Problem says why nobody can connect, and Doubt why that may be so.
	Nodes   []string       `json:"nodes,omitempty"`
	Problem *fault.Problem `json:"problem,omitempty"`
	Doubt   *fault.Problem `json:"doubt,omitempty"`
	// Unguarded says that no node is known to enforce the server's group.
	Unguarded *fault.Problem `json:"unguarded,omitempty"`
}

// Format says whether one family of apps gets a server.
type Format struct {
	Name    string `json:"name"`
	Carries bool   `json:"carries"`
	// Lacks is the part of the link that the format cannot express.
	Lacks string `json:"lacks,omitempty"`
}

// Offer reads the provider's links and routing.
func (d Machines) Offer() Offer {
	p := profile.Of(offering.Of(d.Provider).VPN())
	offer := Offer{Servers: []Server{}, Routing: map[string][]string{}, Problems: []fault.Problem{}}
	for _, s := range p.Servers {
		offer.Servers = append(offer.Servers, describeServer(s))
	}
	for _, e := range profile.Entries(offering.Of(d.Provider).VPN()) {
		if !e.Enabled {
			offer.SwitchedOff = append(offer.SwitchedOff, describeServer(e.Server()))
		}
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

func describeServer(s protocol.Server) Server {
	server := Server{Name: s.Name, Protocol: s.Protocol, Host: s.Host, Port: s.Port, Transport: s.Transport.Kind, Security: s.Security.Kind, Link: s.Link, Group: s.Group}
	for _, f := range []*profile.Format{profile.Links, profile.Xray, profile.SingBox, profile.Mihomo, profile.Stash} {
		server.Formats = append(server.Formats, Format{Name: f.Title, Carries: f.Lacks(s) == "", Lacks: f.Lacks(s)})
	}
	return server
}

// Survey is the offer with its servers matched to the provider's nodes.
type Survey struct {
	Offer
	Nodes []health.Node `json:"-"`
	// Notes are what deserves a look on each node, by its name.
	Notes map[string][]fault.Problem `json:"nodeNotes"`
}

// Survey reads the provider's nodes, and matches its links to them.
func (d Machines) Survey(ctx context.Context) (Survey, error) {
	fleet, err := health.FleetOf(ctx, d.DB, d.Provider.ID)
	s := Survey{Offer: d.Offer(), Nodes: fleet.Nodes, Notes: map[string][]fault.Problem{}}
	matching := fleet.Match(profile.Servers(offering.Of(d.Provider).VPN()))
	for i, match := range matching.Servers {
		s.Servers[i].Nodes, s.Servers[i].Problem, s.Servers[i].Doubt = match.Nodes, aboutServers(match.Problem), aboutServers(match.Doubt)
		s.Servers[i].Unguarded = aboutServers(match.Unguarded)
	}
	for _, n := range fleet.Nodes {
		for _, note := range matching.Notes(n) {
			s.Notes[n.Label()] = append(s.Notes[n.Label()], fault.At(health.Field, note))
		}
	}
	return s, err
}

func aboutServers(text lang.Text) *fault.Problem {
	if text.EN == "" {
		return nil
	}
	return new(fault.At("vpn.servers", text))
}
