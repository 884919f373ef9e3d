package profile

import (
	"slices"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// Entry is an item of a provider's list of servers.
type Entry struct {
	Link, Group string
	Enabled     bool
}

// Entries returns the list in a provider's vpn map. A server whose group or switch cannot be read is off.
func Entries(vpn schema.Values) (entries []Entry) {
	for _, item := range vpn.Expanded("servers", "link") {
		if !item.Has("link") {
			continue
		}
		link, commentedOut := protocol.Uncomment(item.Text("link"))
		switchedOff := item.Has("enabled") && !item.Flag("enabled")
		inDoubt := item.Unreadable("group") || item.Unreadable("enabled")
		entries = append(entries, Entry{Link: link, Group: item.Text("group"), Enabled: !commentedOut && !switchedOff && !inDoubt})
	}
	return entries
}

// Server reads the entry's link, which has been checked.
func (e Entry) Server() protocol.Server {
	server, _ := protocol.Parse(e.Link)
	server.Group = e.Group
	return server
}

// Stored returns the entry as a provider document holds it.
func (e Entry) Stored() any {
	stored := map[string]any{"link": e.Link}
	if e.Group != "" {
		stored["group"] = e.Group
	}
	if !e.Enabled {
		stored["enabled"] = false
	}
	if len(stored) == 1 {
		return e.Link
	}
	return stored
}

// Servers returns the servers of a provider's vpn map that are switched on.
func Servers(vpn schema.Values) (servers []protocol.Server) {
	for _, e := range Entries(vpn) {
		if e.Enabled {
			servers = append(servers, e.Server())
		}
	}
	return servers
}

// For returns the profile with only the servers that a subscription in the given groups gets.
func (p Profile) For(groups []string) Profile {
	p.Servers = slices.DeleteFunc(slices.Clone(p.Servers), func(s protocol.Server) bool {
		return s.Group != "" && !slices.Contains(groups, s.Group)
	})
	return p
}
