package importing_test

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// meaning is what a link comes to. It is read apart from the product's parser.
type meaning struct {
	Protocol, Secret, Cipher, Host, Port  string
	Network, Security, Flow, Path, Header string
	PublicKey, ServerName, ShortID        string
}

func unpadded(t Tester, text string) string {
	decoded, err := base64.RawURLEncoding.DecodeString(strings.NewReplacer("+", "-", "/", "_", "=", "").Replace(text))
	Must(t, err)
	return string(decoded)
}

func meaningOf(t Tester, link string) meaning {
	if encoded, isVMess := strings.CutPrefix(link, "vmess://"); isVMess {
		v := Parse(t, unpadded(t, encoded))
		return meaning{
			Protocol: "vmess", Secret: Text(v, "id"), Host: Text(v, "add"), Port: fmt.Sprint(v["port"]), Network: Text(v, "net"),
			Security: cmp.Or(Text(v, "tls"), "none"), Path: Text(v, "path"), Header: Text(v, "host"), ServerName: Text(v, "sni"),
		}
	}
	u, err := url.Parse(link)
	Must(t, err)
	q := u.Query()
	m := meaning{
		Protocol: u.Scheme, Secret: u.User.Username(), Host: u.Hostname(), Port: u.Port(), Network: cmp.Or(q.Get("type"), "tcp"), Security: cmp.Or(q.Get("security"), "none"),
		Flow: q.Get("flow"), Path: q.Get("path") + q.Get("serviceName"), Header: q.Get("host"), PublicKey: q.Get("pbk"), ServerName: q.Get("sni"), ShortID: q.Get("sid"),
	}
	if password, hasColon := u.User.Password(); hasColon {
		m.Secret += ":" + password
	} else if m.Protocol == "ss" {
		m.Secret = unpadded(t, m.Secret)
	}
	if m.Protocol == "ss" {
		m.Cipher, m.Secret, _ = strings.Cut(m.Secret, ":")
	}
	return m
}

// parameterOf returns a part of a link that its meaning leaves out.
func parameterOf(t Tester, link, key string) string {
	if encoded, isVMess := strings.CutPrefix(link, "vmess://"); isVMess {
		v := Parse(t, unpadded(t, encoded))
		if nested, isObject := v[key].(Object); isObject {
			return asJSON(nested)
		}
		return Text(v, key)
	}
	u, err := url.Parse(link)
	Must(t, err)
	return u.Query().Get(key)
}

func meanings(t Tester, links ...string) (all []meaning) {
	for _, link := range links {
		all = append(all, meaningOf(t, link))
	}
	return all
}

// mover is a provider who imports with its own token.
type mover struct {
	Desk
	relayToken string
}

func newMover(t *testing.T) mover {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain, NewDomain)
	return mover{w.Desk("acme"), w.Token(token.Relay, "acme")}
}

func (m mover) env() []string {
	return []string{"SIGNPOST_URL=" + m.Base, "SIGNPOST_PROVIDER_TOKEN=" + m.Token}
}

func (m mover) run(kind, file string, flags ...string) Result {
	return Command(m.env(), append([]string{"import", kind, file, "--provider", "acme", "--address", "vpn.example.com", "--json"}, flags...)...)
}

// ask fetches an old token as a relay passes it on, from an instance that remembers nothing.
func (m mover) ask(token string, headers ...string) Reply {
	headers = append(headers, relay.TokenHeader, m.relayToken, relay.HostHeader, "panel.example.com", relay.ClientHeader, NewAddress(), "User-Agent", "v2rayNG/1.10")
	return Send(m.T, http.MethodGet, m.Instance()+"/sub/"+(&url.URL{Path: token}).EscapedPath(), nil, headers...)
}

func (m mover) links(token string, headers ...string) []string {
	r := m.ask(token, headers...)
	r.OK(m.T)
	return strings.Fields(unpadded(m.T, r.Body))
}

func (m mover) customer(name string) Object {
	return m.API("GET", "/subscriptions/"+m.Found("q=" + url.QueryEscape(name))[0], nil).OK(m.T)
}

// touched returns the customers whom the difference with some words names.
func touched(report any, words string) (names []any) {
	for _, d := range Items(report, "differences") {
		if strings.Contains(Text(d, "message"), words) {
			names = append(names, Items(d, "customers")...)
		}
	}
	return names
}

func TestImportedServersAreSoldAndImportedCustomersMove(t *testing.T) {
	m, panel := newMover(t), newMarzban()
	m.Edit("providers/acme", Object{"vpn.tariffs": []any{Object{"id": "basic", "prices": Object{"12": 3000}}}})
	panel.add("ann", vision, nil)
	m.run("marzban", panel.onSQLite(t)).OK(t)
	m.Settle()

	m.Edit("providers/acme", Object{"domains": []string{ThirdDomain, NewDomain}})
	Equal(t, "the migration of those who were told of the first domain", Text(m.Doc("providers/acme"), "migrations.0.to"), ThirdDomain)
	sold := m.AddReseller("bot", 3000).Call("/vpn/buy", Object{"period_months": 12}).OK(t)
	Contains(t, unpadded(t, Fetch(t, Text(sold, "subscriptionUrl")).Body), "vpn.example.com")
}
