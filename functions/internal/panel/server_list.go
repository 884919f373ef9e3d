package panel

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/node"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const serversPath = "vpn.servers"

// serverRow is an item of a provider's servers.
type serverRow struct {
	// Key is the item's identity in a form. It changes with the item, so that an edit of an older version is refused.
	Key  string
	item any
	// entry has what was typed, if the item cannot be read.
	entry profile.Entry

	Controls []*control
	// Server is nil for such an item.
	Server *node.Server
}

func serverRows(p *provider.Provider) (rows []serverRow) {
	seen := map[string]int{}
	for _, item := range offering.Of(p).TypedServers() {
		text, _ := json.Marshal(item) // It has come from a document.
		key := domain.Hash(string(text))[:10]
		seen[key]++
		rows = append(rows, serverRow{Key: fmt.Sprint("s", key, seen[key]), item: item, entry: offering.EntryAsTyped(item)})
	}
	return rows
}

// Enabled reports whether the row's server is on, as it is stored.
func (r serverRow) Enabled() bool { return r.entry.Enabled }

// serverList is one form for all of a provider's servers, and for new ones.
type serverList struct {
	*form
	Rows []serverRow
	New  []*control
}

var groupField = schema.Labelled("group", schema.Text(100), "Group", "Группа")

func (pg serverPages) newServerList() *serverList {
	list, stored := &serverList{Rows: serverRows(pg.Provider)}, map[string]any{}
	var fields []schema.Field
	for i, row := range list.Rows {
		fields = append(fields, schema.Field{Key: row.Key, Type: schema.Object(
			schema.Field{Key: "link", Type: schema.Text(1), Label: lang.T("Link %d", "Ссылка %d").F(i + 1)}, groupField,
			schema.Labelled("enabled", schema.Flag, "On", "Включён"), schema.Labelled("remove", schema.Flag, "Remove", "Удалить"),
		)})
		stored[row.Key] = map[string]any{"link": row.entry.Link, "group": row.entry.Group, "enabled": row.entry.Enabled}
	}
	list.form = pg.newForm("servers", append(fields,
		schema.Helped(schema.Labelled("links", schema.List(schema.Text(1), 1), "New links", "Новые ссылки"),
			"Share links, with {uuid} in place of the user's id.", "Ссылки серверов, в которых вместо id пользователя стоит {uuid}."),
		schema.Helped(groupField, "Without one, everybody gets the new servers.", "Серверы без группы получают все."),
	), stored)
	const perRow = 4
	for i := range list.Rows {
		list.Rows[i].Controls = list.Controls[perRow*i : perRow*(i+1)]
	}
	list.New = list.Controls[perRow*len(list.Rows):]
	return list
}

// describe gives each row what is known of its server.
func (list *serverList) describe(offer node.Offer) {
	known := slices.Concat(offer.Servers, offer.SwitchedOff)
	for i, row := range list.Rows {
		link := row.entry.Server().Link
		if at := slices.IndexFunc(known, func(s node.Server) bool { return s.Link == link && s.Group == row.entry.Group }); at >= 0 {
			list.Rows[i].Server = &known[at]
		}
	}
}

// origin is the control that an item of the saved list has come from. line is set for a new link.
type origin struct {
	prefix string
	line   int
}

func (pg serverPages) saveServers(list *serverList) error {
	changes, err := list.changes()
	if err != nil {
		return err
	}
	var origins []origin
	err = pg.patch(func(current *provider.Provider) (map[string]any, error) {
		items, from, err := list.applyTo(current, changes)
		origins = from
		return vpnPatch("servers", items), err
	})
	if refusal, isRefusal := errors.AsType[*fault.Error](err); isRefusal {
		for i, p := range refusal.Problems {
			refusal.Problems[i] = atItsControl(p, origins)
		}
	}
	return err
}

var errServerChanged = fault.Say(fault.Conflict, lang.T(
	"somebody has changed or removed this server meanwhile; look at the list again", "этот сервер уже изменили или удалили; посмотрите список ещё раз"))

// applyTo leaves the rows that nobody has touched as they were typed.
func (list *serverList) applyTo(current *provider.Provider, changes map[string]any) (items []any, origins []origin, err error) {
	items, changes = []any{}, maps.Clone(changes)
	for _, row := range serverRows(current) {
		if changes[row.Key] != nil {
			value := func(key string) string { return list.Control(row.Key + "." + key).Value }
			if delete(changes, row.Key); value("remove") != "" {
				continue
			}
			row.item = profile.Entry{Link: value("link"), Group: value("group"), Enabled: value("enabled") != ""}.Stored()
			if links := protocol.Split(value("link")); len(links) != 1 {
				return nil, nil, fault.Fields(fault.At(row.Key+".link", lang.T("expected one link; add others under New links", "ожидается одна ссылка; остальные добавьте в поле «Новые ссылки»")))
			}
		}
		items, origins = append(items, row.item), append(origins, origin{prefix: row.Key + "."})
	}
	for i, line := range strings.Split(list.posted.Get("links"), "\n") {
		for _, piece := range protocol.Split(line) {
			link, isOff := protocol.Uncomment(piece)
			items, origins = append(items, profile.Entry{Link: link, Group: list.Control("group").Value, Enabled: !isOff}.Stored()), append(origins, origin{line: i + 1})
		}
	}
	if changes["links"] == nil && changes["group"] != nil {
		return nil, nil, fault.Fields(fault.At("links", lang.T("required with a group", "укажите ссылки для этой группы")))
	}
	delete(changes, "links")
	if delete(changes, "group"); len(changes) > 0 {
		return nil, nil, errServerChanged
	}
	return items, origins, nil
}

// atItsControl moves a problem from an item of vpn.servers to where that was typed.
func atItsControl(p fault.Problem, origins []origin) fault.Problem {
	var at int
	if _, err := fmt.Sscanf(p.Field, serversPath+"[%d]", &at); err != nil || at >= len(origins) {
		return p
	}
	switch from := origins[at]; {
	case strings.HasSuffix(p.Field, ".group"):
		return fault.At(from.prefix+"group", p.Text())
	case from.line > 0:
		return fault.At("links", lang.T("line %d: %s", "строка %d: %s").F(from.line, p.Text()))
	default:
		return fault.At(from.prefix+"link", p.Text())
	}
}

// listNode gives customers a node's links. A link of the node's that no longer fits it gives way, and keeps its group.
func (pg serverPages) listNode() error {
	n, err := pg.servers().Node(pg.r.Context(), pg.Typed("node"))
	if err != nil {
		return err
	}
	fleet, err := health.FleetOf(pg.r.Context(), pg.DB, pg.Provider.ID)
	if err != nil {
		return err
	}
	return pg.patch(func(current *provider.Provider) (map[string]any, error) {
		rows := serverRows(current)
		for _, own := range n.Servers() {
			rows = withOwnLink(rows, own, func(listed protocol.Server) bool { return isOwn(fleet, n, listed, own.Server()) })
		}
		var items []any
		for _, row := range rows {
			items = append(items, row.item)
		}
		return vpnPatch("servers", items), nil
	})
}

// withOwnLink gives a node's link to the rows that stand for it. Each keeps its name, group and switch, but one is on.
func withOwnLink(rows []serverRow, own profile.Entry, standsForIt func(protocol.Server) bool) []serverRow {
	var found []*serverRow
	for i := range rows {
		if standsForIt(rows[i].entry.Server()) {
			found = append(found, &rows[i])
		}
	}
	if len(found) == 0 {
		return append(rows, serverRow{item: own.Stored()})
	}
	if !slices.ContainsFunc(found, (*serverRow).Enabled) {
		found[0].entry.Enabled = true
	}
	for _, row := range found {
		address, ownName, _ := strings.Cut(own.Link, "#")
		_, name, _ := strings.Cut(row.entry.Link, "#")
		row.entry.Link, row.entry.Group = address+"#"+cmp.Or(name, ownName), cmp.Or(own.Group, row.entry.Group)
		row.item = row.entry.Stored()
	}
	return rows
}

// isOwn reports whether a listed link is a node's own, or leads to the same port of that node and lets nobody in.
func isOwn(fleet health.Fleet, n health.Node, listed, own protocol.Server) bool {
	address := func(s protocol.Server) string { return strings.SplitN(s.Link, "#", 2)[0] }
	match := fleet.Match([]protocol.Server{listed}).Servers[0]
	isStale := match.Problem.EN != "" && slices.Contains(match.Nodes, n.Label()) && listed.Protocol == own.Protocol && listed.Port == own.Port
	return isStale || address(listed) == address(own)
}
