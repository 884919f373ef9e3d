package health

import (
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
)

// GoodXray is the version of Xray that has been run with every family of apps.
const GoodXray = "26.3.27"

// firstBadXray demands an ML-KEM key share of a Reality client, and sing-box sends none.
var firstBadXray = []int{26, 9, 8}

var (
	badXray = lang.T(
		"with Xray %s, Reality is reported to refuse apps built on sing-box; install Xray %s",
		"по сообщениям пользователей, с Xray %s Reality не пускает приложения на sing-box; установите Xray %s")
	openTexts = map[string]lang.Text{
		PrivateNetwork: lang.T("its private network and its own services", "его частная сеть и его собственные службы"),
		SMTP:           lang.T("port 25, by which spam is sent", "порт 25, через который рассылают спам"),
		BitTorrent:     lang.T("BitTorrent, for which hosts close servers", "BitTorrent, за который хостеры закрывают серверы"),
	}
	openText = lang.T(
		"node %s leaves open to subscribers %s; run `signpost node setup --update --out /etc/signpost` on it, and the commands that this prints",
		"на узле %s подписчикам доступно лишнее: %s; выполните на нём `signpost node setup --update --out /etc/signpost` и команды, которые она напечатает")
	warningText = lang.T("node %s: %s", "узел %s: %s")
)

// XrayWarning says why a version of Xray does not suit every app. It is empty for one that does, and for an unknown one.
func XrayWarning(version string) lang.Text {
	var numbers []int
	for part := range strings.SplitSeq(version, ".") {
		number, _ := strconv.Atoi(part)
		numbers = append(numbers, number)
	}
	if slices.Compare(numbers, firstBadXray) < 0 {
		return lang.Text{}
	}
	return badXray.F(version, GoodXray)
}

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
	if warning := XrayWarning(n.Health.Vitals.XrayVersion); warning.EN != "" {
		warnings = append(warnings, warningText.F(n.Label(), warning))
	}
	return warnings
}
