package panel

import (
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// patch edits the provider's document, and asks first if that can cut customers off.
func (pg providerPage) patch(build func(current *provider.Provider) (map[string]any, error)) error {
	return provider.Patch(pg.r.Context(), pg.DB, pg.Provider.ID, func(current *provider.Provider) (map[string]any, error) {
		patch, err := build(current)
		if err != nil {
			return nil, err
		}
		return patch, pg.askIfCustomersLose(current, provider.Parse(current.ID, provider.MergePatch(current.Raw, patch)))
	})
}

// askIfCustomersLose asks before an edit takes servers, or the whole service, from sold subscriptions.
func (pg providerPage) askIfCustomersLose(before, after *provider.Provider) error {
	if len(after.Problems) > len(before.Problems) {
		return nil // The edit will be refused.
	}
	var effects []lang.Text
	was, is := profile.Of(offering.Of(before).VPN()), profile.Of(offering.Of(after).VPN())
	gone := lostServers(was.Servers, is.Servers)
	if len(gone) > 0 {
		effects = append(effects,
			lang.T("Servers that apps drop at their next update: %s", "Серверы, которые исчезнут из приложений при обновлении: %s").F(strings.Join(gone, ", ")),
			lang.T("Servers that remain: %d", "Останется серверов: %d").F(len(is.Servers)))
	}
	// A server can stay, and yet be lost to a tariff.
	for _, old := range offering.Of(before).Tariffs() {
		groups := old.Groups
		if t, stays := offering.Of(after).Tariff(old.ID); stays {
			groups = t.Groups
		}
		lost := slices.DeleteFunc(lostServers(was.For(old.Groups).Servers, is.For(groups).Servers), func(name string) bool { return slices.Contains(gone, name) })
		if len(lost) > 0 {
			effects = append(effects, lang.T("Customers on %s lose: %s", "Клиенты тарифа «%s» потеряют: %s").F(pg.TariffName(old.ID), strings.Join(lost, ", ")))
		}
	}
	if offering.Of(after).VPN().Flag("requireHwid") && !offering.Of(before).VPN().Flag("requireHwid") {
		effects = append(effects, lang.T("Every app that sends no HWID loses its servers at its next update.", "Каждое приложение без HWID потеряет серверы при следующем обновлении."))
	}
	if len(effects) == 0 {
		return nil
	}
	n, err := pg.customers().CountRunning(pg.r.Context())
	if err != nil || n == 0 {
		return err
	}
	effects = append(effects, lang.T("Subscriptions that this can affect: %s", "Подписок, которые это может затронуть: %s").F(pg.Capped(n)))
	return pg.ask(lang.T("This can cut customers off. Save it?", "Это может отключить клиентов. Сохранить?"), effects...)
}

// lostServers names the servers whose address none of those kept has.
func lostServers(before, kept []protocol.Server) (names []string) {
	for _, s := range before {
		same := func(other protocol.Server) bool {
			if !s.IsUnderstood() { // Of its protocol, only the link is known.
				return other.Link == s.Link
			}
			return other.Host == s.Host && other.Port == s.Port
		}
		if !slices.ContainsFunc(kept, same) {
			names = append(names, s.Label())
		}
	}
	return names
}
