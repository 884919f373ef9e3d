package subpage

import (
	"cmp"
	"html/template"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/operatorapp"
	"github.com/signpost-vpn/signpost/internal/schema"
)

// app is a stock VPN app. Its addresses and import link come from its README on GitHub, and the steps for a TV from the
// FAQ in HappDev/happ_su. Happ's listing in the Russian App Store has been replaced more than once.
type app struct {
	name      string
	sendsHWID bool
	// importLink opens the app and adds the subscription at address to it.
	importLink func(address, name string) string
	downloads  map[platform][]button
}

const (
	googlePlay   = "https://play.google.com/store/apps/details?id="
	happFiles    = "https://github.com/Happ-proxy/happ-desktop/releases/latest/download/"
	incyFiles    = "https://github.com/INCY-DEV/incy-platforms/releases/latest/download/"
	hiddifyFiles = "https://github.com/hiddify/hiddify-app/releases/latest/download/"
)

var (
	appStore        = same("App Store")
	russianAppStore = lang.T("App Store, Russia", "App Store, Россия")
	globalAppStore  = lang.T("App Store, global", "App Store, другие страны")
	playStore       = same("Google Play")
	gitHub          = same("GitHub")
	apk             = lang.T("APK file", "Файл APK")
	installer       = lang.T("Download", "Скачать")
	deb             = same("Debian, Ubuntu")
	rpm             = same("Fedora")

	happGlobal      = button{globalAppStore, "https://apps.apple.com/us/app/happ-proxy-utility/id6504287215"}
	happAPK         = button{apk, "https://github.com/Happ-proxy/happ-android/releases/latest/download/Happ.apk"}
	hiddifyAppStore = button{appStore, "https://apps.apple.com/us/app/hiddify-proxy-vpn/id6596777532"}
	vergeReleases   = button{gitHub, "https://github.com/clash-verge-rev/clash-verge-rev/releases"}
	singBoxReleases = button{gitHub, "https://github.com/SagerNet/sing-box/releases"}
)

// apps are in the order that the page shows them. docs/contributors/README.md names the source of each address.
var apps = []app{
	{
		name: "Happ", sendsHWID: true,
		importLink: func(address, _ string) string { return "happ://add/" + address },
		downloads: map[platform][]button{
			iOS:     {happGlobal, {russianAppStore, "https://apps.apple.com/ru/app/happ-lite/id6799917773"}},
			android: {{playStore, googlePlay + "com.happproxy"}, happAPK},
			windows: {{installer, happFiles + "setup-Happ.x64.exe"}},
			macOS:   {{installer, happFiles + "Happ.macOS.universal.dmg"}, {appStore, happGlobal.URL}},
			linux:   {{deb, happFiles + "Happ.linux.x64.deb"}, {rpm, happFiles + "Happ.linux.x64.rpm"}, {same("Arch"), happFiles + "Happ.linux.x64.pkg.tar.zst"}},
			tv: {
				{same("Android TV"), googlePlay + "com.happproxy"},
				{same("Apple TV"), "https://apps.apple.com/us/app/happ-proxy-utility-for-tv/id6748297274"}, happAPK,
			},
		},
	},
	{
		name: "INCY", sendsHWID: true,
		importLink: func(address, _ string) string { return "incy://import/" + address },
		downloads: map[platform][]button{
			iOS:     {{appStore, "https://apps.apple.com/ru/app/incy/id6756943388"}},
			android: {{playStore, googlePlay + "llc.itdev.incy"}, {apk, incyFiles + "Incy.apk"}},
			windows: {{installer, incyFiles + "incy-windows-setup.exe"}},
			macOS:   {{same("Apple Silicon"), incyFiles + "incy-macos-arm64.dmg"}, {same("Intel"), incyFiles + "incy-macos-intel.dmg"}},
			linux:   {{deb, incyFiles + "incy-linux-x64.deb"}, {rpm, incyFiles + "incy-linux-x64.rpm"}, {same("Arch"), incyFiles + "incy-linux-x64.pkg.tar.zst"}},
		},
	},
	{
		name: "v2rayNG",
		importLink: func(address, name string) string {
			return "v2rayng://install-config?url=" + escape(address+"#"+escape(name))
		},
		downloads: map[platform][]button{android: {{gitHub, "https://github.com/2dust/v2rayNG/releases"}}},
	},
	{
		name:       "Hiddify",
		importLink: func(address, _ string) string { return "hiddify://import/" + address },
		downloads: map[platform][]button{
			iOS:     {hiddifyAppStore},
			android: {{playStore, googlePlay + "app.hiddify.com"}, {apk, hiddifyFiles + "Hiddify-Android-universal.apk"}},
			windows: {{installer, hiddifyFiles + "Hiddify-Windows-Setup-x64.exe"}},
			macOS:   {hiddifyAppStore},
			linux:   {{same("AppImage"), hiddifyFiles + "Hiddify-Linux-x64.AppImage"}, {deb, hiddifyFiles + "Hiddify-Debian-x64.deb"}},
		},
	},
	{
		name:       "Clash Verge",
		importLink: func(address, _ string) string { return "clash://install-config?url=" + escape(address) },
		downloads:  map[platform][]button{windows: {vergeReleases}, macOS: {vergeReleases}, linux: {vergeReleases}},
	},
	{
		name:       "Clash Meta",
		importLink: func(address, _ string) string { return "clashmeta://install-config?url=" + escape(address) },
		downloads:  map[platform][]button{android: {{same("F-Droid"), "https://f-droid.org/packages/com.github.metacubex.clash.meta/"}}},
	},
	{
		name: "sing-box",
		importLink: func(address, name string) string {
			return "sing-box://import-remote-profile?url=" + escape(address) + "#" + escape(name)
		},
		downloads: map[platform][]button{
			android: {{playStore, googlePlay + "io.nekohasekai.sfa"}, singBoxReleases},
			macOS:   {singBoxReleases},
		},
	},
}

// escape writes a space as %20, since a plus stands for one only in a query.
func escape(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

type platform struct {
	// ID is the value of ?platform=.
	ID   string
	Name lang.Text
}

var (
	iOS     = platform{"ios", same("iPhone")}
	android = platform{"android", same("Android")}
	windows = platform{"windows", same("Windows")}
	macOS   = platform{"macos", same("macOS")}
	linux   = platform{"linux", same("Linux")}
	tv      = platform{"tv", lang.T("TV", "ТВ")}

	platforms = []platform{iOS, android, tv, windows, macOS, linux}
)

// agentSigns are tried in order, since a TV also says Android, Android says Linux, and an iPhone says Mac.
var agentSigns = []struct {
	sign     *regexp.Regexp
	platform platform
}{
	{regexp.MustCompile(`(?i)\b(android|google|apple|smart)?[ -]?tv\b|bravia`), tv},
	{regexp.MustCompile(`iPhone|iPad|iPod`), iOS},
	{regexp.MustCompile(`Android|CrOS`), android},
	{regexp.MustCompile(`Windows`), windows},
	{regexp.MustCompile(`Macintosh`), macOS},
	{regexp.MustCompile(`Linux`), linux},
}

// platformOf returns the platform that the visitor chose, or else a guess.
func platformOf(r *http.Request) platform {
	chosen := r.URL.Query().Get("platform")
	for _, p := range platforms {
		if p.ID == chosen {
			return p
		}
	}
	for _, s := range agentSigns {
		if s.sign.MatchString(r.UserAgent()) {
			return s.platform
		}
	}
	return android
}

// guide is how to connect with one app on one platform.
type guide struct {
	App       string
	Downloads []button
	// Import is empty for a TV, which is set up from a phone.
	Import template.URL
}

// guides begins with the operator's app, since only that gets pushes and redirects.
func guides(own operatorapp.App, p platform, language lang.Language, vpn schema.Values, address string) []guide {
	var list []guide
	if stores := own.Stores[p.ID]; len(stores) > 0 {
		g := guide{App: own.Name, Import: template.URL(own.ImportLink(address))}
		for _, store := range stores {
			g.Downloads = append(g.Downloads, button{storeName(store), template.URL(store)})
		}
		list = append(list, g)
	}
	for _, a := range apps {
		if len(a.downloads[p]) == 0 {
			continue
		}
		if vpn.Flag("requireHwid") && !a.sendsHWID {
			continue
		}
		g := guide{App: a.name, Downloads: a.downloads[p]}
		if language == lang.Russian {
			g.Downloads = russianStoreFirst(g.Downloads)
		}
		if p != tv {
			g.Import = template.URL(a.importLink(address, profileName(vpn.Text("title"))))
		}
		list = append(list, g)
	}
	return list
}

func storeName(address string) lang.Text {
	host := hostname.Host(address)
	known := map[string]lang.Text{"apps.apple.com": appStore, "play.google.com": playStore, "github.com": gitHub, "www.rustore.ru": same("RuStore")}
	if strings.HasSuffix(address, ".apk") {
		return apk
	}
	return cmp.Or(known[host], same(host))
}

func russianStoreFirst(downloads []button) []button {
	at := slices.IndexFunc(downloads, func(l button) bool { return l.Label == russianAppStore })
	if at < 0 {
		return downloads
	}
	return slices.Concat(downloads[at:at+1], downloads[:at], downloads[at+1:])
}

// profileName keeps only a title's words, which survive however often an app decodes its link.
func profileName(title string) string {
	words := strings.FieldsFunc(title, func(c rune) bool { return !unicode.In(c, unicode.Letter, unicode.Digit) })
	return cmp.Or(schema.Shorten(strings.Join(words, " "), 25), "VPN")
}
