package subscription_test

import (
	"compress/gzip"
	"encoding/base64"
	"fmt"
	"io"
	"math/rand/v2"
	"mime"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

var formats = []string{"links", "mihomo", "singbox", "xray"}

// realisticServers have a key, a short id and a host of their own, which no compression can share.
func realisticServers(n int) (links []string) {
	random := rand.NewChaCha8([32]byte{})
	cities := []string{"🇳🇱 Амстердам", "🇩🇪 Франкфурт", "🇫🇮 Хельсинки", "🇱🇻 Рига", "🇹🇷 Стамбул", "🇺🇸 New York", "🇯🇵 Tokyo"}
	for i := range n {
		var b [46]byte
		_, _ = random.Read(b[:])
		links = append(links, fmt.Sprintf(
			"vless://{uuid}@n%x.example.com:443?encryption=none&type=tcp&security=reality&sni=www.s%x.example&fp=chrome&pbk=%s&sid=%x&flow=xtls-rprx-vision#%s #%d",
			b[:3], b[3:6], base64.RawURLEncoding.EncodeToString(b[6:38]), b[38:], cities[i%len(cities)], i+1))
	}
	return links
}

var someRouting = Object{
	"direct": []string{"ru", "рф", "bank.example", "geosite:category-ru", "geoip:ru", "192.0.2.0/24", "2001:db8::/32"},
	"proxy":  "news.ru", "block": "ads.example",
}

func TestPastedLinksAreRepairedOrExplained(t *testing.T) {
	const host, stranger = "vless://{uuid}@vpn.example.com:443", "3f1c9a52-7d34-4b0e-9c11-5a6e2d8f7b40"
	s := NewReseller(t, 129, nil)
	id, link := s.Buy()
	served := func() string {
		return strings.ReplaceAll(Fetch(t, afresh(s.World, link)).Links, s.Credential(id), "{uuid}")
	}
	s.Edit("providers/acme", Object{"vpn.servers": []any{
		host + "#Sale 50% Vless://{uuid}@b.example:443#Riga #2", nil, "vless://{uuid}@2001:db8::7:443#Six",
		host + "?security=reality&pbk=PUBLIC_KEY#Key", "vless://" + stranger + "@vpn.example.com:443#Copied", 7,
	}})
	Equal(t, "links", served(), host+"#Sale%2050%25\nvless://{uuid}@b.example:443#Riga%20%232")
	problems := s.Problems("acme")
	Equal(t, "problems", len(problems), 4)
	for field, cause := range map[int]string{2: "brackets", 3: "pbk", 4: "put {uuid}", 5: "not a share link"} {
		Contains(t, problems[fmt.Sprintf("vpn.servers[%d]", field)], cause)
	}
	Lacks(t, fmt.Sprint(problems), stranger)

	s.Edit("providers/acme", Object{"vpn.servers": "vless://{uuid}@b.example#Riga #2\r\n\r\n" + host + "#New\r\n"})
	Equal(t, "after a slip in one link, and the removal of another", served(), "vless://{uuid}@b.example:443#Riga%20%232\n"+host+"#New")
	Contains(t, s.Problems("acme")["vpn.servers[0]"], "no port")

	file := WriteFile(t, "acme.yaml", "domains: "+OldDomain+"\nvpn:\n  servers: |\n    "+host+"#🚀 #1\n    "+host+"#B\n")
	s.CLI("provider", "apply", file, "--yes").OK(t)
	Equal(t, "from a file with a link a line", served(), host+"#%F0%9F%9A%80%20%231\n"+host+"#B")
	Contains(t, s.CLI("provider", "export", "acme").OK(t), host+"#🚀 #1")
}

func TestAPortInADomainIsAProblem(t *testing.T) {
	s := NewReseller(t, 129, nil)
	s.Edit("providers/acme", Object{"domains": []string{"https://" + OldDomain + ":2096/ https://" + NewDomain + ":443/"}, "settings.fallbackHosts": "https://spare.example:8443/sub"})
	problems := s.Problems("acme")
	Equal(t, "problems", len(problems), 2)
	Contains(t, problems["domains[0]"], "2096", "https://"+OldDomain)
	Contains(t, problems["settings.fallbackHosts[0]"], "8443")
	Equal(t, "its apps are served all the same", Standing(s.Config(OldDomain, ""))+" "+Standing(s.Config(NewDomain, "")), "premium premium")
}

func TestAProviderSeesWhatAFormatLeavesOut(t *testing.T) {
	s := NewReseller(t, 129, Object{"routing": someRouting, "servers": []string{
		ShareLink, "vless://{uuid}@a.example:443?type=xhttp#Split", "hy2://{uuid}@a.example#Quick", "trojan://{uuid}@a.example:443?allowInsecure=1#Lax",
	}})
	_, link := s.Buy()
	Equal(t, "problems", s.Problems("acme"), map[string]string{})
	notes := func() string { return fmt.Sprint(Dig(s.Doc("providers/acme"), "status.notes")) }
	for _, shown := range []string{notes(), s.CLI("provider", "show", "acme").OK(t)} {
		Contains(t, shown, "sing-box profiles cannot express type=xhttp, and leave out: Split", "Clash profiles cannot express hy2://", "allowInsecure, and leave out: Lax", "geoip:ru")
	}
	for agent, want := range map[string]string{"curl": "Main Split Quick Lax", "clash": "Main Split Lax", "Stash": "Main Lax", "SFA": "Main Lax"} {
		body := Send(t, http.MethodGet, link, nil, "User-Agent", agent).Body
		if agent == "curl" {
			body = Fetch(t, link).Links
		}
		got := slices.DeleteFunc(strings.Fields("Main Split Quick Lax"), func(name string) bool { return !strings.Contains(body, name) })
		Equal(t, "the servers of "+agent, strings.Join(got, " "), want)
	}
	s.Edit("providers/acme", Object{"vpn.routing": Object{}, "vpn.servers": "hy2://{uuid}@a.example"})
	Contains(t, Send(t, http.MethodGet, afresh(s.World, link)+"/singbox", nil).Body, "No servers for this app")
	s.Edit("providers/acme", Object{"vpn.servers": ShareLink})
	Equal(t, "notes once there is nothing to say", notes(), "<nil>")
}

func TestEverySpellingOfASubscriptionURL(t *testing.T) {
	s := NewReseller(t, 129, nil)
	id, link := s.Buy()
	at := slices.IndexFunc(functions.Catalog(), func(f serve.Function) bool { return f.Name == "SubscriptionLink" })
	deployed := httptest.NewServer(s.Open().Handler(functions.Catalog()[at]))
	defer deployed.Close()
	ends := map[string]string{
		"": "text/plain", "/": "text/plain", "/mihomo": "text/yaml", "/Clash/": "text/yaml", "/singbox": "application/json", "/?format=xray": "application/json",
	}
	var paths []string
	for end, kind := range ends {
		paths = append(paths, strings.Split("/sub/TOKEN"+end, "?")[0])
		for _, base := range []string{s.URL + "/sub/", deployed.URL + "/sub/", deployed.URL + "/"} {
			r := Send(t, http.MethodGet, base+path.Base(link)+end, nil)
			Contains(t, fmt.Sprint(r.Status, r.Header.Get("Content-Type")), "200"+kind)
		}
	}
	Contains(t, Send(t, http.MethodGet, link+"/links", nil, "User-Agent", "Mozilla/5.0").Header.Get("Content-Type"), "text/plain")
	Contains(t, Send(t, http.MethodGet, link, nil, "User-Agent", "Mozilla/5.0 Stash/3", "Accept", "text/html").Header.Get("Content-Type"), "text/yaml")
	Send(t, http.MethodGet, link+"?format=surge", nil, "X-Hwid", "phone").Refused(t, 400, "format", "singbox")
	Send(t, http.MethodGet, s.URL+"/sub/", nil).Refused(t, 404)
	Equal(t, "devices after a refusal", Dig(s.Doc("subscriptions/"+id), "devices.0"), nil)

	const script = `
		const { configMatcher } = require("superstatic/lib/utils/patterns");
		const { rewrites } = require("../../firebase.json").hosting;
		console.log(...new Set(process.argv.slice(1).map((path) => rewrites.find((rule) => configMatcher(path, rule))?.run.serviceId)));`
	Equal(t, "where Hosting sends them", Execute(t, WebDir(t), nil, "node", append([]string{"--input-type=commonjs", "-e", script}, paths...)...).OK(t), "subscription-link\n")
}

func TestHeadersStayReadable(t *testing.T) {
	const family = "👨‍👩‍👧"
	s := NewReseller(t, 129, Object{"title": `"a"; x=\` + "\r\n" + strings.Repeat("я", 12) + family, "announce": strings.Repeat("a", 199) + "🇳🇱"})
	s.Edit("providers/acme", Object{"settings": Object{"supportUrl": "https://поддержка.рф/чат?кто=я", "webPageUrl": "tg://resolve?domain=лиса"}})
	_, link := s.Buy()
	header := Fetch(t, link, "X-Hwid", "phone").Header
	Equal(t, "support-url", header.Get("support-url"), "https://xn--80ahaefyxhn.xn--p1ai/%D1%87%D0%B0%D1%82?%D0%BA%D1%82%D0%BE=%D1%8F")
	Equal(t, "a Telegram link", header.Get("profile-web-page-url"), "tg://resolve?domain=%D0%BB%D0%B8%D1%81%D0%B0")
	Equal(t, "title", header.Get("profile-title"), encoded(`"a"; x=\`+"\n"+strings.Repeat("я", 12)))
	Equal(t, "announcement", header.Get("announce"), strings.Repeat("a", 199))
	_, parameters, err := mime.ParseMediaType(header.Get("content-disposition"))
	Must(t, err)
	Equal(t, "file name", parameters, map[string]string{"filename": `"a"; x=\ ` + strings.Repeat("я", 12)})
	Equal(t, "x-hwid-active, with a HWID and without", header.Get("x-hwid-active")+","+Fetch(t, link).Header.Get("x-hwid-active"), "true,")
}

func TestRoutingGoesWithLinks(t *testing.T) {
	s := NewReseller(t, 129, nil)
	_, link := s.Buy()
	read := func(routingLink string) Object {
		text, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(routingLink, "happ://routing/onadd/"))
		Must(t, err)
		return Parse(t, string(text))
	}
	Equal(t, "without routing", Fetch(t, link).Header.Get("routing"), "")
	before := time.Now().Unix()
	s.Edit("providers/acme", Object{"vpn.routing": someRouting, "vpn.title": `Лиса "VPN"`})
	Eventually(t, "the edit on a warm instance", func() bool { return Fetch(t, link).Header.Get("routing") != "" })
	got := read(Fetch(t, link).Header.Get("routing"))
	Equal(t, "LastUpdated is the edit's", Text(got, "LastUpdated") >= fmt.Sprint(before), true)
	Equal(t, "routing", With(got, Object{"LastUpdated": nil}), Parse(t, `{
		"Name": "Лиса \"VPN\"", "GlobalProxy": "true", "RouteOrder": "block-proxy-direct", "DomainStrategy": "IPIfNonMatch",
		"RemoteDNSType": "DoH", "RemoteDNSDomain": "https://cloudflare-dns.com/dns-query", "RemoteDNSIP": "1.1.1.1", "DomesticDNSType": "DoU", "DomesticDNSIP": "77.88.8.8",
		"DirectSites": ["domain:ru", "domain:xn--p1ai", "domain:bank.example", "geosite:category-ru"],
		"DirectIp": ["geoip:ru", "192.0.2.0/24", "2001:db8::/32", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16", "fc00::/7", "fe80::/10"],
		"ProxySites": ["domain:news.ru"], "ProxyIp": [], "BlockSites": ["domain:ads.example"], "BlockIp": []}`))

	changedAt := func() any { return Dig(s.Doc("providers/acme"), "status.routing.changedAt") }
	first := changedAt()
	s.Edit("providers/acme", Object{"vpn.announce": "Hello"})
	Equal(t, "the routing's time after another edit", changedAt(), first)

	var many []string
	for i := range 1200 {
		many = append(many, fmt.Sprintf("bank%d.example", i))
	}
	s.Edit("providers/acme", Object{"vpn.routing.direct": many})
	Equal(t, "problems", s.Problems("acme"), nil)
	Equal(t, "the routing's time has moved", changedAt() != first, true)
	link = afresh(s.World, link)
	long := Fetch(t, link)
	Equal(t, "a long list is not a header", long.Header.Get("routing"), "")
	Equal(t, "but follows the servers", fmt.Sprint(read(strings.Split(long.Links, "\n")[1])["DirectSites"]), "[domain:"+strings.Join(many, " domain:")+"]")
	Lacks(t, Fetch(t, link, "User-Agent", "Shadowrocket").Links, "happ://")
}

func TestMihomoProfilesPassItsSchema(t *testing.T) {
	e := newExit(t, ParallelWorld(t))
	servers := []string{"vless://{uuid}@[2001:db8::7]:443#DIRECT", "trojan://{uuid}@a.example:443#a, b: [c] #d", "trojan://{uuid}@a.example:443#Auto"}
	for _, link := range e.servers {
		servers = append(servers, link)
	}
	e.Edit("providers/acme", Object{"vpn.servers": servers, "vpn.routing": someRouting})
	full := Send(t, http.MethodGet, afresh(e.World, e.link), nil, "User-Agent", "clash-verge/v2.4").Body
	e.Edit("providers/acme", Object{"vpn.requireHwid": true})
	refusal := Send(t, http.MethodGet, afresh(e.World, e.link)+"/mihomo?lang=ru", nil).Body
	const script = `
		const validate = new (require("ajv"))({ strict: false, logger: false }).compile(require("meta-json-schema/schemas/meta-json-schema.json"));
		for (const text of process.argv.slice(1)) console.log(validate(require("yaml").parse(text, { version: "1.1" })));`
	Equal(t, "a profile, a refusal and a broken profile", Execute(t, WebDir(t), nil, "node", "--input-type=commonjs", "-e", script,
		full, refusal, strings.Replace(refusal, "port: 1", "port: x", 1)).OK(t), "true\ntrue\nfalse\n")

	var config struct {
		Proxies []struct{ Name string }
		Groups  []struct {
			Name, Type string
			Proxies    []string
		} `yaml:"proxy-groups"`
		Rules []string
	}
	Must(t, yaml.Unmarshal([]byte(full), &config))
	var names []string
	for _, proxy := range config.Proxies {
		names = append(names, proxy.Name)
	}
	Equal(t, "names that were taken or need quotes", names[:3], []string{"DIRECT 2", "a, b: [c] #d", "Auto 2"})
	Equal(t, "groups", fmt.Sprint(config.Groups), fmt.Sprintf("[{VPN select %v} {Auto url-test %v}]", append([]string{"Auto"}, names...), names))
	Equal(t, "rules", strings.Join(config.Rules, " "), "DOMAIN-SUFFIX,ads.example,REJECT DOMAIN-SUFFIX,news.ru,VPN DOMAIN-SUFFIX,ru,DIRECT DOMAIN-SUFFIX,xn--p1ai,DIRECT "+
		"DOMAIN-SUFFIX,bank.example,DIRECT GEOSITE,category-ru,DIRECT GEOIP,ru,DIRECT IP-CIDR,192.0.2.0/24,DIRECT IP-CIDR6,2001:db8::/32,DIRECT "+
		"IP-CIDR,10.0.0.0/8,DIRECT,no-resolve IP-CIDR,172.16.0.0/12,DIRECT,no-resolve IP-CIDR,192.168.0.0/16,DIRECT,no-resolve "+
		"IP-CIDR,169.254.0.0/16,DIRECT,no-resolve IP-CIDR6,fc00::/7,DIRECT,no-resolve IP-CIDR6,fe80::/10,DIRECT,no-resolve MATCH,VPN")
	Contains(t, refusal, "Включите HWID")
}

func TestProfilesAreSmallAndCheap(t *testing.T) {
	s := NewReseller(t, 129, Object{"servers": realisticServers(50), "routing": someRouting})
	id, link := s.Buy()
	s.Edit("providers/acme", Moves(OldDomain, NewDomain))
	for _, format := range formats {
		r := Send(t, http.MethodGet, link+"/"+format, nil, "Accept-Encoding", "br, gzip")
		t.Logf("%s: %d bytes", format, len(r.Body))
		if limit := map[bool]int{true: 8000, false: 12_000}[format == "links"]; len(r.Body) >= limit {
			t.Errorf("%s takes %d bytes, want under %d", format, len(r.Body), limit)
		}
		reader, err := gzip.NewReader(strings.NewReader(r.Body))
		Must(t, err)
		unpacked, err := io.ReadAll(reader)
		Must(t, err)
		Equal(t, format+" for a caller that refuses gzip", Send(t, http.MethodGet, link+"/"+format, nil, "Accept-Encoding", "gzip;q=0").Body, string(unpacked))
	}
	Equal(t, "the page's encoding", Send(t, http.MethodGet, link, nil, "Accept", "text/html", "Accept-Encoding", "gzip").Header.Get("Content-Encoding"), "gzip")

	Contains(t, Fetch(t, link, "X-Hwid", "phone").Links, s.Credential(id))
	s.Settle()
	// On a busy machine the provider may go stale between two requests.
	Eventually(t, "a warm request that costs one read and no write", func() bool {
		spent := s.Meter.During(func() { Fetch(t, link, "X-Hwid", "phone", "Host", OldDomain) })
		Equal(t, "writes", spent.Writes, 0)
		return spent.Reads == 1
	})
}

func TestAPastedListRoutesOnlyWhatItNames(t *testing.T) {
	s := NewReseller(t, 129, nil)
	_, link := s.Buy()
	s.Edit("providers/acme", Object{"vpn.routing.direct": "bank.example # not the com site\r\n# news.example\r\nshop,com\r\nDOMAIN-KEYWORD,google\r\ngeosite:ru"})
	Contains(t, fmt.Sprint(s.Problems("acme")), "whole zones", "geosite:category-ru")
	var config struct{ Rules []string }
	Must(t, yaml.Unmarshal([]byte(Send(t, http.MethodGet, afresh(s.World, link)+"/mihomo", nil).Body), &config))
	Equal(t, "rules by name", slices.DeleteFunc(config.Rules, func(rule string) bool { return strings.HasPrefix(rule, "IP-CIDR") }),
		[]string{"DOMAIN-SUFFIX,bank.example,DIRECT", "DOMAIN-KEYWORD,google,DIRECT", "MATCH,VPN"})

	random := rand.New(rand.NewPCG(1, 1))
	var long []string
	for range 2500 {
		long = append(long, fmt.Sprintf("n%x.example", random.Uint64()))
	}
	s.Edit("providers/acme", Object{"vpn.routing.direct": strings.Join(long, "\n")})
	Equal(t, "problems of the longest list", s.Problems("acme"), nil)
	Contains(t, fmt.Sprint(Dig(s.Doc("providers/acme"), "status.notes")), "larger than 16 KB")
}
