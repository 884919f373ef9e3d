package routing

import (
	"slices"
	"strings"
	"testing"
)

func TestEntriesAsPeopleTypeThem(t *testing.T) {
	for typed, want := range map[string]string{
		"ru": "ru", ".RU": "ru", "*.ru": "ru", "+.ru": "ru", "domain:ru": "ru", "рф": "xn--p1ai", "https://Bank.example/": "bank.example",
		"com": "com", "za": "za", "lan": "lan", ".ourlab": "domain:ourlab",
		"192.0.2.7": "192.0.2.7/32", "192.0.2.7/24": "192.0.2.0/24", "2001:DB8::/32": "2001:db8::/32",
		"GeoSite:Category-RU": "geosite:category-ru", "geosite:geolocation-!cn": "geosite:geolocation-!cn", "geoip: RU": "geoip:ru",
		"geosite:google@cn": "geosite:google@cn", "geoip:private": "geoip:private",
		"geosite:ru-blocked!": "geosite:ru-blocked!", "geoip:telegram!": "geoip:telegram!", "geosite:youtube!": "geosite:youtube",
		"full:A.example": "full:a.example", "keyword:google": "keyword:google",
		"DOMAIN-SUFFIX,bank.example": "bank.example", "DOMAIN, a.example, DIRECT": "full:a.example", "DOMAIN-KEYWORD,google": "keyword:google",
		"IP-CIDR,192.0.2.0/24,no-resolve": "192.0.2.0/24", "GEOIP,RU,DIRECT": "geoip:ru",
	} {
		entry, err := Parse(typed, Direct)
		if err != nil || entry.String() != want {
			t.Errorf("%q: got %q, %v; want %q", typed, entry, err, want)
		}
		if again, _ := Parse(want, Direct); again != entry {
			t.Errorf("%q reads back as %q", want, again)
		}
	}
}

func TestARefusalNamesItsCause(t *testing.T) {
	for typed, cause := range map[string]string{
		"": "expected", "*": "expected", "bank.example/pay": "expected", "bank.example:443": "expected", "regexp:.*": "expected",
		"192.0.2": "expected", "192.0.2.0/33": "expected", "fe80::1%eth0": "expected", "geoip:": "expected", "me@bank.example": "expected",
		"geosite:a,REJECT": "expected", "keyword:a,REJECT": "expected",
		"shop,com": "whole zones", "sberbank": "keyword:sberbank", "DOMAIN-SUFFIX": "neither a domain nor a zone",
		"geosite:ru": "geosite:category-ru", "GEOSITE,ru": "geosite:ru!", "geosite:russia": "category-ru", "geosite:youtub": "geosite:youtube",
		"geoip:uk": "country's code", "geoip:russia": "geoip:ru", "geoip:rus": "geoip:rus!",
		"DOMAIN-REGEX,^a": "not every app", "PROCESS-NAME,curl": "not every app", "MATCH,DIRECT": "not every app",
		"DOMAIN-SUFFIX,a.example,PROXY": "the list proxy", "DOMAIN,a.example,REJECT": "the list block",
	} {
		if _, err := Parse(typed, Direct); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", typed, err, cause)
		}
	}
}

func TestListsAsPeoplePasteThem(t *testing.T) {
	const refused = "?"
	for text, want := range map[string]string{
		"bank.example # not the com site\n# news.example":                                   "bank.example",
		"\ufeff// banks\r\nbank.example // the com site\r\n; com\r\n! com\r\nb.example#com": "bank.example b.example",
		"payload:\n  - '+.bank.example'\n  - DOMAIN-SUFFIX,b.example # com\n":               "bank.example b.example",
		"[\n  \"domain:bank.example\",\n  \"geoip: ru\"\n]":                                 "bank.example geoip:ru",
		"1. bank.example\n2. https://b.example/, c.example; d.example e.example":            "bank.example b.example c.example d.example e.example",
		"ru, su рф, localhost": "ru su xn--p1ai localhost", "ru,su": "ru su", "com\nnet": "com net", ".com, .net": "com net",
		"ru, com, bank.example": "ru com bank.example",

		"shop,com": refused, "shop, com": refused, "shop com": refused, "shop;com": refused, "shop .com": refused, "shop. com": refused,
		"a.example\nkp,ru": "a.example ?", "a.example\nmail.yandex,ru": "a.example ?", "Social media\na.example": "? a.example",
		"bank.example not the com site": refused, "DOMAIN-SUFFIX bank.example": refused,
	} {
		var got []string
		for _, piece := range Split(text, false) {
			entry, err := Parse(piece, Direct)
			if err != nil {
				entry = Entry{Range, refused}
			}
			got = append(got, entry.String())
			if again := Split(piece, true); !slices.Equal(again, []string{piece}) {
				t.Errorf("%q is split again, into %q", piece, again)
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestTheNamesOfListsAreSorted(t *testing.T) {
	if !slices.IsSorted(geoSites()) {
		t.Error("geosites.txt is out of order")
	}
}
