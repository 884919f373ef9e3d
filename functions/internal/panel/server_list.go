package panel

import (
	"maps"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/node"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const serversPath = "vpn.servers"

// serverLine is a server as the editor of links shows it. Its group is set on the page of servers.
func serverLine(item map[string]any) string {
	link, _ := item["link"].(string)
	values, _ := schema.Read([]schema.Field{{Key: "enabled", Type: schema.Flag}}, map[string]any{"enabled": item["enabled"]})
	if values["enabled"] != nil && !values.Flag("enabled") {
		link, _ = protocol.Uncomment(link)
		return protocol.CommentOut(link)
	}
	return link
}

// keepGroups gives each line of an edited list of links the group of the server that it was.
func keepGroups(p *provider.Provider, changes map[string]any) map[string]any {
	vpn, _ := changes["vpn"].(map[string]any)
	typed, edited := vpn["servers"].([]any)
	before := profile.Entries(offering.Of(p).VPN())
	if !edited || !slices.ContainsFunc(before, func(e profile.Entry) bool { return e.Group != "" }) {
		return changes
	}
	items := offering.Of(provider.Parse(p.ID, vpnPatch("servers", typed))).TypedServers()
	for i, item := range items {
		line, _ := item.(string)
		link, off := protocol.Uncomment(line)
		if group := groupOf(link, before); group != "" {
			items[i] = profile.Entry{Link: link, Group: group, Enabled: !off}.Stored()
		}
	}
	vpn = maps.Clone(vpn)
	vpn["servers"] = items
	return map[string]any{"vpn": vpn}
}

// groupOf finds a link's server by the link, else by its name, else by its address.
func groupOf(link string, entries []profile.Entry) string {
	s, _ := protocol.Parse(link)
	for _, same := range []func(protocol.Server) bool{
		func(old protocol.Server) bool { return old.Link == s.Link },
		func(old protocol.Server) bool { return s.Name != "" && old.Name == s.Name },
		func(old protocol.Server) bool { return s.Host != "" && old.Host == s.Host && old.Port == s.Port },
	} {
		if at := slices.IndexFunc(entries, func(e profile.Entry) bool { return same(e.Server()) }); at >= 0 {
			return entries[at].Group
		}
	}
	return ""
}

func vpnPatch(key string, value any) map[string]any {
	return map[string]any{"vpn": map[string]any{key: value}}
}

// serverRow is a server with its switch.
type serverRow struct {
	node.Server
	Enabled bool
}

// Key names the server in its form. One link can be listed for several groups.
func (r serverRow) Key() string {
	return domain.Hash(r.Link + "/" + r.Group)[:16]
}

func serverRows(offer node.Offer) (rows []serverRow) {
	for _, s := range offer.Servers {
		rows = append(rows, serverRow{s, true})
	}
	for _, s := range offer.SwitchedOff {
		rows = append(rows, serverRow{s, false})
	}
	return rows
}

var errServerChanged = fault.Say(fault.Conflict, lang.T(
	"somebody has changed or removed this server meanwhile; look at the list again", "этот сервер уже изменили или удалили; посмотрите список ещё раз"))

// setServer saves one server's switch and group.
func (pg serverPages) setServer() error {
	return pg.patch(func(current *provider.Provider) (map[string]any, error) {
		items := slices.Clone(offering.Of(current).TypedServers())
		for i, item := range items {
			for _, e := range profile.Entries(offering.Of(provider.Parse(current.ID, vpnPatch("servers", []any{item}))).VPN()) {
				if row := (serverRow{Server: node.Server{Link: e.Server().Link, Group: e.Group}}); row.Key() == pg.Typed("server") {
					e.Group, e.Enabled = strings.TrimSpace(pg.Typed("group")), pg.r.PostForm.Has("enabled")
					items[i] = e.Stored()
					return vpnPatch("servers", items), nil
				}
			}
		}
		return nil, errServerChanged
	})
}

// listNode adds a node's links to the servers.
func (pg serverPages) listNode() error {
	n, err := pg.servers().Node(pg.r.Context(), pg.Typed("node"))
	if err != nil {
		return err
	}
	return pg.patch(func(current *provider.Provider) (map[string]any, error) {
		items, listed := slices.Clone(offering.Of(current).TypedServers()), profile.Entries(offering.Of(current).VPN())
		for _, e := range n.Servers() {
			if !slices.ContainsFunc(listed, func(other profile.Entry) bool { return other.Link == e.Link }) {
				items = append(items, e.Stored())
			}
		}
		return vpnPatch("servers", items), nil
	})
}

// Groups returns the names of all server groups that a server or a tariff has.
func (pg providerPage) Groups() (names []string) {
	for _, e := range profile.Entries(offering.Of(pg.Provider).VPN()) {
		names = append(names, e.Group)
	}
	for _, t := range offering.Of(pg.Provider).Tariffs() {
		names = append(names, t.Groups...)
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}
