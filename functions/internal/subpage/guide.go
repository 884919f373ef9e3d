package subpage

import (
	"cmp"
	"html/template"
	"slices"
	"strings"
	"unicode"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/operatorapp"
	"github.com/signpost-vpn/signpost/internal/schema"
)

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
