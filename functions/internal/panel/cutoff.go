package panel

import (
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/profile"
	"github.com/signpost-vpn/signpost/internal/sharelink"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// askIfCustomersLose asks before an edit takes servers, or the whole service, from sold subscriptions.
func (pg *page) askIfCustomersLose(before, after *provider.Provider) error {
	if len(after.Problems) > len(before.Problems) {
		return nil // The edit will be refused.
	}
	var effects []lang.Text
	if lost := lostServers(before, after); len(lost) > 0 {
		effects = append(effects,
			lang.T("Servers that apps drop at their next update: %s", "Серверы, которые исчезнут из приложений при обновлении: %s").F(strings.Join(lost, ", ")),
			lang.T("Servers that remain: %d", "Останется серверов: %d").F(len(profile.Servers(after.VPN()))))
	}
	if after.VPN().Flag("requireHwid") && !before.VPN().Flag("requireHwid") {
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

// lostServers names the servers whose address no link has any more.
func lostServers(before, after *provider.Provider) (names []string) {
	kept := profile.Servers(after.VPN())
	for _, s := range profile.Servers(before.VPN()) {
		same := func(other sharelink.Server) bool {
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
