package nodeapi

import (
	"golang.org/x/mod/semver"

	"github.com/signpost-vpn/signpost/internal/lang"
)

const (
	// GoodXray is the version of Xray that has been run with every family of apps.
	GoodXray = "26.3.27"
	// firstBadXray demands an ML-KEM key share of a Reality client, and sing-box sends none.
	firstBadXray = "26.9.8"
)

var badXray = lang.T(
	"with Xray %s, Reality is reported to refuse apps built on sing-box; install Xray %s",
	"по сообщениям пользователей, с Xray %s Reality не пускает приложения на sing-box; установите Xray %s")

// XrayWarning says why a version of Xray does not suit every app. It is empty for one that does, and for an unknown one.
func XrayWarning(version string) lang.Text {
	if semver.Compare("v"+version, "v"+firstBadXray) < 0 {
		return lang.Text{}
	}
	return badXray.F(version, GoodXray)
}
