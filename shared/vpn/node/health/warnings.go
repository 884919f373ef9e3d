package health

import (
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

var (
	openTexts = map[string]lang.Text{
		nodeapi.PrivateNetwork: lang.T("its private network and its own services", "его частная сеть и его собственные службы"),
		nodeapi.SMTP:           lang.T("port 25, by which spam is sent", "порт 25, через который рассылают спам"),
		nodeapi.BitTorrent:     lang.T("BitTorrent, for which hosts close servers", "BitTorrent, за который хостеры закрывают серверы"),
	}
	openText = lang.T(
		"node %s leaves open to subscribers %s; run `signpost node setup --update --out /etc/signpost` on it, and the commands that this prints",
		"на узле %s подписчикам доступно лишнее: %s; выполните на нём `signpost node setup --update --out /etc/signpost` и команды, которые она напечатает")
	warningText = lang.T("node %s: %s", "узел %s: %s")
)

// Warnings are what should be mended on a node that works.
func (n Node) Warnings() (warnings []lang.Text) {
	if n.Health.Vitals == nil {
		return nil
	}
	for _, open := range n.setup().Open {
		if what, isKnown := openTexts[open]; isKnown {
			warnings = append(warnings, openText.F(n.Label(), what))
		}
	}
	if warning := nodeapi.XrayWarning(n.Health.Vitals.XrayVersion); warning.EN != "" {
		warnings = append(warnings, warningText.F(n.Label(), warning))
	}
	return warnings
}
