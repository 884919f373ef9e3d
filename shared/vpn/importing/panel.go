package importing

import (
	"context"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const maxPanels = 20

// Panel is the request of PanelStep.
type Panel struct {
	Run
	Kind string `json:"kind"`
	// Key signed Marzban's links. Host is where the links are.
	Key     string   `json:"key"`
	Host    string   `json:"host"`
	Servers []Server `json:"servers"`
	// Title, SupportURL and UpdateHours are taken where the provider has none.
	Title       string `json:"title"`
	SupportURL  string `json:"supportUrl"`
	UpdateHours int64  `json:"updateHours"`
}

// Server is a link with its group.
type Server struct {
	Link  string `json:"link"`
	Group string `json:"group"`
}

func (s Server) mark() string { return domain.Hash(s.Group + "/" + s.Link)[:16] }

// PanelReply says what the step has done to the provider.
type PanelReply struct {
	// Known is set if the panel has been imported before.
	Known          bool `json:"known"`
	ServersAdded   int  `json:"serversAdded"`
	ServersRemoved int  `json:"serversRemoved"`
	// SharedServers are the provider's own that have no group, which the imported customers get too.
	SharedServers int `json:"sharedServers"`
	// SoldByDefault says whether the first tariff on sale has any of the panel's groups.
	SoldByDefault bool `json:"soldByDefault"`
}

func (d Importer) importPanel(ctx context.Context, r Panel) (reply PanelReply, err error) {
	switch {
	case r.Kind != oldlink.Marzban && r.Kind != oldlink.XUI:
		return reply, fault.New(fault.Invalid, "kind: expected %s or %s", oldlink.Marzban, oldlink.XUI)
	case r.Kind == oldlink.Marzban && r.Key == "", len(r.Key) > 1000, len(r.Host) > 260:
		return reply, fault.New(fault.Invalid, "expected a host, and Marzban's key of up to 1,000 bytes")
	}
	last, panels, err := d.find(ctx, r.Run)
	if err != nil {
		return reply, err
	}
	if last.ID == "" && panels >= maxPanels {
		return reply, fault.New(fault.Conflict, "a provider may import at most %d panels", maxPanels)
	}
	var patch map[string]any
	if patch, reply = r.patch(d.Provider, last); r.DryRun {
		return reply, d.Provider.TryPatch(patch)
	}
	// The servers come first, so that a run which is killed in between finds them still to be added.
	err = provider.Patch(ctx, d.DB, d.Provider.ID, func(current *provider.Provider) (map[string]any, error) {
		patch, _ := r.patch(current, last)
		return patch, nil
	})
	if err != nil {
		return reply, err
	}
	return reply, d.remember(ctx, r)
}

func (d Importer) remember(ctx context.Context, r Panel) error {
	return store.Transact(ctx, d.DB, func(batch *store.Batch) error {
		if err := quota.Hold(ctx, d.DB, batch, d.Provider.ID); err != nil {
			return err
		}
		p, _, err := d.find(ctx, r.Run)
		p.ProviderID, p.Kind, p.Fingerprint, p.Key, p.Host, p.Servers = d.Provider.ID, r.Kind, r.Fingerprint, r.Key, r.Host, nil
		for _, s := range r.Servers {
			p.Servers = append(p.Servers, s.mark())
		}
		p.Save(d.DB, batch)
		return err
	})
}

// patch brings a provider's document up to the backup. A server that the provider has edited or removed since the last one stays so.
func (r Panel) patch(p *provider.Provider, last oldlink.Panel) (map[string]any, PanelReply) {
	reply := PanelReply{Known: last.ID != ""}
	var marks, groups, listed []string
	for _, s := range r.Servers {
		marks = append(marks, s.mark())
		if !slices.Contains(groups, s.Group) {
			groups = append(groups, s.Group)
		}
	}
	servers := slices.DeleteFunc(slices.Clone(offering.Of(p).TypedServers()), func(item any) bool {
		mark := markOf(item)
		listed = append(listed, mark)
		return slices.Contains(last.Servers, mark) && !slices.Contains(marks, mark)
	})
	reply.ServersRemoved = len(listed) - len(servers)
	for _, s := range r.Servers {
		if !slices.Contains(last.Servers, s.mark()) && !slices.Contains(listed, s.mark()) {
			servers, listed = append(servers, profile.Entry{Link: s.Link, Group: s.Group, Enabled: true}.Stored()), append(listed, s.mark())
			reply.ServersAdded++
		}
	}
	vpn := map[string]any{"servers": servers}
	reply.SharedServers = len(profile.Of(offering.Of(p).VPN()).For(nil).Servers)
	reply.SoldByDefault = slices.ContainsFunc(offering.Of(p).FirstOnSale().Groups, func(group string) bool { return slices.Contains(groups, group) })
	if reply.Known {
		return map[string]any{"vpn": vpn}, reply
	}
	tariffs := slices.Clone(schema.AsList(schema.ValueAt(schema.ValueAt(p.Raw, "vpn"), "tariffs")))
	// A provider that had no server sells these from now on, on each tariff that names no groups.
	if len(offering.Of(p).TypedServers()) == 0 && len(groups) <= int(offering.GroupsType.Max) {
		vpn["groups"], reply.SoldByDefault = strings.Join(groups, ","), true
		for i, typed := range tariffs {
			if tariff, isMap := typed.(map[string]any); isMap && schema.ValueAt(tariff, "id") != offering.ImportedTariff && schema.Blank(schema.ValueAt(tariff, "groups")) {
				tariffs[i] = provider.MergePatch(tariff, map[string]any{"groups": vpn["groups"]})
				vpn["tariffs"] = tariffs
			}
		}
	}
	return r.withFirstSettings(p, vpn, tariffs), reply
}

func markOf(item any) string {
	fields, _ := item.(map[string]any)
	link, _ := fields["link"].(string)
	group, _ := fields["group"].(string)
	return Server{Link: link, Group: group}.mark()
}

func (r Panel) withFirstSettings(p *provider.Provider, vpn map[string]any, tariffs []any) map[string]any {
	if _, exists := offering.Of(p).Tariff(offering.ImportedTariff); !exists {
		vpn["tariffs"] = append(tariffs, map[string]any{"id": offering.ImportedTariff, "name": "Imported", "deviceLimit": 0})
	}
	patch := map[string]any{"vpn": vpn}
	for _, setting := range []struct {
		section, key string
		value        any
	}{{"vpn", "title", r.Title}, {"vpn", "updateIntervalHours", r.UpdateHours}, {"settings", "supportUrl", r.SupportURL}} {
		own := map[string]any{setting.section: map[string]any{setting.key: setting.value}}
		isSound := provider.Parse(p.ID, own).Values.Object(setting.section).Has(setting.key)
		if isSound && !p.Values.Object(setting.section).Has(setting.key) {
			patch = provider.MergePatch(patch, own)
		}
	}
	return patch
}
