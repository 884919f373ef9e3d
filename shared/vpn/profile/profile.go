// Package profile writes a provider's servers and routing in the formats that VPN apps import.
package profile

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/routing"
)

const (
	// probeURL is what an app fetches through each server to find the quickest.
	probeURL = "https://www.gstatic.com/generate_204"
	// probeSeconds leaves a probe the 15 seconds that sing-box gives it, and still finds a silent server within a minute.
	probeSeconds = 40
	// resolver is asked through the tunnel.
	resolver    = "1.1.1.1"
	resolverURL = "https://cloudflare-dns.com/dns-query"

	selectorName = "VPN"
	nobody       = "00000000-0000-0000-0000-000000000000"
)

var (
	automaticName = lang.T("Auto", "Авто")
	noServers     = lang.T("No servers yet", "Серверов пока нет")
	noneForApp    = lang.T("No servers for this app; use another", "Нет серверов для этого приложения")

	// localNetworks stay reachable while the tunnel is up.
	localNetworks = []string{"10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16", "fc00::/7", "fe80::/10"}
)

// Profile is what one subscriber gets.
type Profile struct {
	Servers []protocol.Server
	Routing routing.Lists
	// DirectDNS is the resolver of what bypasses the tunnel, in apps that cannot use the system's.
	DirectDNS  string
	Credential string
	// Logins take the place of Credential on the servers that they fit.
	Logins   []protocol.Login
	Language lang.Language
	// Refusal, if set, takes the place of the servers.
	Refusal lang.Text
	// Hosts are where the app may fetch its next profile. They bypass a tunnel that a refusal has left dead.
	Hosts []string
	// Footer is a line to follow the servers, in the links format.
	Footer string
}

// Of returns the servers and the routing of a provider's vpn map, which holds only what has been read.
func Of(vpn schema.Values) Profile {
	p := Profile{Servers: Servers(vpn), Routing: routing.Lists{}, DirectDNS: cmp.Or(vpn.Object("routing").Text("directDns"), yandexDNS)}
	for _, action := range routing.Actions {
		for _, text := range vpn.Object("routing").Texts(string(action)) {
			if entry, err := routing.Parse(text, action); err == nil {
				p.Routing[action] = append(p.Routing[action], entry)
			}
		}
	}
	return p
}

// Write returns the profile in a format, less the servers that the format cannot express.
func (p Profile) Write(f *Format) (string, error) {
	if p.Refusal.EN == "" && len(p.Servers) == 0 {
		p.Refusal = noServers
	}
	p.Servers = slices.DeleteFunc(slices.Clone(p.Servers), func(s protocol.Server) bool { return f.Lacks(s) != "" })
	if p.Refusal.EN == "" && len(p.Servers) == 0 {
		p.Refusal = noneForApp
	}
	p.Servers = p.signedIn()
	if p.refused() {
		p.Servers = []protocol.Server{deadServer(p.Refusal.In(p.Language))}
	}
	body, err := f.write(p)
	if err != nil {
		return "", fmt.Errorf("write a profile for %s: %w", f.Title, err)
	}
	// A link may have the credential in its host or its path too. Escaped, it is plain text in a link, in JSON and in YAML alike.
	body = strings.ReplaceAll(body, protocol.Placeholder, url.QueryEscape(p.Credential))
	if f == Links {
		return base64.StdEncoding.EncodeToString([]byte(body)), nil
	}
	return body, nil
}

// signedIn returns each server once for each login that fits it, or else with the credential.
func (p Profile) signedIn() (servers []protocol.Server) {
	for _, s := range p.Servers {
		before := len(servers)
		for _, login := range p.Logins {
			if login.Fits(s.Group, s.Protocol) {
				servers = append(servers, s.With(login))
			}
		}
		if len(servers) == before {
			servers = append(servers, s.For(p.Credential))
		}
	}
	return servers
}

func (p Profile) refused() bool { return p.Refusal.EN != "" }

// rules returns the routing in the order to try it.
func (p Profile) rules() []routing.Rule {
	if !p.refused() {
		return p.Routing.Rules()
	}
	own := routing.Lists{}
	for _, host := range p.Hosts {
		own[routing.Direct] = append(own[routing.Direct], routing.Host(host))
	}
	rules := append(own.Rules(), p.Routing.Rules()...)
	// Names must still come first, since an address rule looks a name up through the tunnel.
	byName := slices.DeleteFunc(slices.Clone(rules), func(r routing.Rule) bool { return r.ByAddress })
	return append(byName, slices.DeleteFunc(rules, func(r routing.Rule) bool { return !r.ByAddress })...)
}

// deadServer carries a message. Apps keep their old servers on an error or an empty list, but show a name.
func deadServer(name string) protocol.Server {
	return protocol.Server{
		Link:     "vless://" + nobody + "@0.0.0.0:1?encryption=none&type=tcp#" + url.PathEscape(name),
		Protocol: protocol.VLESS, Name: name, User: nobody, Host: "0.0.0.0", Port: 1,
		Transport: protocol.Transport{Kind: protocol.TCP}, Security: protocol.Security{Kind: protocol.None},
	}
}

func writeLinks(p Profile) (string, error) {
	var lines []string
	for _, s := range p.Servers {
		lines = append(lines, s.Link)
	}
	if p.Footer != "" {
		lines = append(lines, p.Footer)
	}
	return strings.Join(lines, "\n"), nil
}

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
