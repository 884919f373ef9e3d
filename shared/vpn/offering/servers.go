package offering

import (
	"fmt"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/routing"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// routingSum stands for all that Happ's routing profile holds. It is empty for a provider with no routing.
func (p Offering) routingSum() string {
	vpn := p.VPN()
	if !vpn.Has("routing") {
		return ""
	}
	return domain.Hash(fmt.Sprint(vpn.Text("title"), vpn.Object("routing").Plain()))[:16]
}

// RoutingChangedAt returns when a provider's routing last changed, given the snapshot that it was read from.
func (p Offering) RoutingChangedAt(snap *store.Snapshot) time.Time {
	sum, _ := snap.DataAt("status.routing.sum")
	stored, _ := snap.DataAt("status.routing.changedAt")
	changedAt, isKnown := stored.(time.Time)
	if isKnown && sum == p.routingSum() {
		return changedAt
	}
	return snap.UpdateTime
}

// StatusFields returns the offering's part of the provider's status.
func (p Offering) StatusFields(snap *store.Snapshot) map[string]any {
	fields := map[string]any{"status.routing": nil}
	if sum := p.routingSum(); sum != "" {
		fields["status.routing"] = map[string]any{"sum": sum, "changedAt": p.RoutingChangedAt(snap)}
	}
	if p.HasHadPrices() {
		fields[HadPricesField] = true
	}
	return fields
}

var (
	// A link is kept as it was typed, which its provider can read, and repaired when it is served.
	shareLink = schema.Explained(lang.T("a share link such as vless://{uuid}@host:443", "ссылка вида vless://{uuid}@host:443"),
		func(text string) (string, error) {
			link, _ := protocol.Uncomment(text)
			_, err := protocol.Parse(link)
			return protocol.SpellPlaceholder(text), err
		})
	server = schema.Abbreviable(
		schema.Required(schema.Labelled("link", shareLink, "Share link", "Ссылка сервера")),
		schema.Helped(schema.Labelled("group", schema.Slug, "Group", "Группа"), "Without one, everybody gets the server.", "Сервер без группы получают все."),
		schema.Preset(true, schema.Labelled("enabled", schema.Flag, "The server is on", "Сервер включён")),
	)
	// A broken link keeps alive only the server of its own name. Any other that
	// left in the same edit may be in somebody else's hands by now.
	serverList = schema.Pasted(server, 200, func(text string, _ bool) []string { return protocol.Split(text) }, protocol.SameName)
)

// TypedServers returns the items of vpn.servers as they were typed, the unreadable ones too.
func (p Offering) TypedServers() []any {
	return serverList.Items(schema.ValueAt(schema.ValueAt(p.Raw, "vpn"), "servers"))
}

// maxRoutingEntries has room for two of the popular lists together.
const maxRoutingEntries = 2500

func routingList(list routing.Action) schema.Type {
	entry := schema.Explained(routing.Expected, func(text string) (string, error) {
		entry, err := routing.Parse(text, list)
		return entry.String(), err
	})
	return schema.Pasted(entry, maxRoutingEntries, routing.Split, nil)
}

// EntryAsTyped reads one of TypedServers. If it has a problem, the entry has the texts as they were typed.
func EntryAsTyped(item any) profile.Entry {
	vpn, problems := schema.Read([]schema.Field{{Key: "servers", Type: serverList}}, map[string]any{"servers": []any{item}})
	if entries := profile.Entries(vpn); len(entries) == 1 && len(problems) == 0 {
		return entries[0]
	}
	link, isText := item.(string)
	if !isText {
		link, _ = schema.ValueAt(item, "link").(string)
	}
	group, _ := schema.ValueAt(item, "group").(string)
	return profile.Entry{Link: link, Group: group, Enabled: isText}
}
