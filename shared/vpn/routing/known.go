package routing

import (
	_ "embed"
	"slices"
	"strings"
	"sync"

	"golang.org/x/net/publicsuffix"
	"golang.org/x/text/language"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
)

// geoSiteNames are the names of the lists in v2fly/domain-list-community as of August 2026, which apps' own lists build on.
//
//go:embed geosites.txt
var geoSiteNames string

var geoSites = sync.OnceValue(func() []string { return strings.Fields(geoSiteNames) })

// privateZones are reserved for local use, or commonly used so.
var privateZones = strings.Fields("localhost local localdomain lan home internal intranet corp private onion i2p test example invalid")

func isPublicZone(name string) bool {
	suffix, icann := publicsuffix.PublicSuffix("a." + name)
	return icann && strings.HasSuffix(suffix, name) && !strings.Contains(name, ".")
}

// isCountryZone counts every zone in another alphabet as one.
func isCountryZone(name string) bool {
	return isPublicZone(name) && (len(name) == 2 || strings.HasPrefix(name, "xn--"))
}

func isUnknownZone(name string) bool {
	return !strings.Contains(name, ".") && !isPublicZone(name) && !slices.Contains(privateZones, name)
}

func isUsualList(e Entry) bool {
	if e.Kind == GeoIP {
		return e.Value == "private" || isCountry(e.Value)
	}
	name, _, _ := strings.Cut(e.Value, "@")
	_, found := slices.BinarySearch(geoSites(), name)
	return found
}

// isCountry takes only the codes that are in use, so neither uk nor su.
func isCountry(code string) bool {
	region, err := language.ParseRegion(code)
	return err == nil && len(code) == 2 && region.IsCountry() && region == region.Canonicalize() && !slices.Contains([]string{"uk", "su", "yu", "cs", "an"}, code)
}

// checkList refuses a list that apps are likely to lack, since Xray and mihomo then do not start at all.
func checkList(e Entry) error {
	if isUsualList(e) {
		return nil
	}
	lacking := lang.T("apps' usual lists have no %s, and an app that lacks it does not start", "в обычных списках приложений нет %s, а без него приложение не запустится").F(e.ForXray())
	insist := lang.T("if all your customers' apps have it, write %s", "если он есть во всех приложениях ваших клиентов, напишите %s").F(e.String())
	if e.Kind == GeoIP {
		return refuse(lang.T("%s; use a country's code, such as geoip:ru, or %s", "%s; укажите код страны, например geoip:ru, или, %s"), lacking, insist)
	}
	return refuse(lang.T("%s; try geosite:%s, or %s", "%s; попробуйте geosite:%s или, %s"), lacking, likelyList(e.Value), insist)
}

func likelyList(name string) string {
	for _, word := range append([]string{name}, strings.Split(name, "-")...) {
		if slices.Contains(geoSites(), "category-"+word) {
			return "category-" + word
		}
	}
	if strings.HasPrefix(name, "russia") {
		return "category-ru"
	}
	return schema.Nearest(name, geoSites())
}
