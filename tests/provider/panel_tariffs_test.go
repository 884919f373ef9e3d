package provider_test

import (
	"strings"
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestTariffsInThePanel(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	d := s.Desk("acme")
	s.Call("/vpn/buy", With(OneMonth, Object{"tariff": "plus"})).OK(t)
	Contains(t, d.Page("/panel/tariffs").Body, "Unlimited traffic", "One device", "every month", "Up to 5 devices", "2 of your 2 servers", "Free trial: 3 days", "for 12 months")
	Contains(t, d.Page("/panel/tariffs/new").Body, `<option value="month" selected>`)

	add := func(id string, more ...string) Reply {
		return d.Form("/panel/tariffs/new", append([]string{"action", "save", "id", id, "trafficLimitBytes", "50", "prices.quantity", "1", "prices.price", "79"}, more...)...)
	}
	Contains(t, add("plus").Body, "wo tariffs have the id")
	Contains(t, add("lite", "deviceLimit", "many").Body, `href="#save-deviceLimit"`)
	add("Lite", "name", "<b>Lite</b>")
	Contains(t, d.Page("/panel/tariffs").Body, "&lt;b&gt;Lite", "50\u00a0GB for each purchase")

	edit := []string{"action", "save", "was.groups", "mobile", "groups", ""}
	Contains(t, d.Form("/panel/tariffs/edit/plus", edit...).Body, "Customers on Plus lose: Moscow")
	d.Form("/panel/tariffs/edit/plus", append(edit, "confirmed", "")...)
	plus := Dig(s.Doc("providers/acme"), "vpn.tariffs.0")
	Equal(t, "after the edit", []any{Dig(plus, "groups"), Number(plus, "prices.12"), Number(plus, "trafficLimitBytes")}, []any{nil, 1990, 1000})
	d.Form("/panel/tariffs/edit/plus", "action", "remove", "confirmed", "")
	Equal(t, "what is left", Text(s.Doc("providers/acme"), "vpn.tariffs.0.id"), "lite")
	Contains(t, d.Page("/panel/customers?tariff=plus").Body, "Telegram 42")
}

func TestAServerThatIsSwitchedOffIsKept(t *testing.T) {
	const riga, moscow = "vless://{uuid}@lv.example:443#Riga", "vless://{uuid}@ru.example:443#Moscow"
	s := NewReseller(t, 1, Object{"servers": "# my servers\n#" + riga + "\n" + moscow + "\n# vless://broken"})
	d := s.Desk("acme")
	stored := func() []any { return Items(s.Doc("providers/acme"), "vpn.servers") }
	d.API("PATCH", "", Object{"vpn": Object{"title": "Acme"}}).OK(t)
	Equal(t, "after another edit", stored(), []any{"# " + riga, moscow})
	Equal(t, "switched off", Text(d.API("GET", "/servers", nil).OK(t), "switchedOff.0.name"), "Riga")

	Contains(t, saveServers(d, "1.group", "my group").Body, "Group</a>: ", "letters, digits")
	moved := strings.Replace(moscow, "ru.example", "ru2.example", 1)
	saveServers(d, "0.enabled", "true", "1.group", " Mobile ", "1.enabled", "", "1.link", moved)
	Equal(t, "after one save", stored(), []any{riga, Object{"link": moved, "group": "mobile", "enabled": false}})
}

func TestASlipInAServerGivesItToNobodyNew(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	_, link := s.Buy()
	served := func() string { return Fetch(t, s.Instance()+link[strings.LastIndex(link, "/sub/"):]).Links }
	servers := Items(TwoTariffs(), "servers")
	moscow, riga := Text(servers[1], "link"), Text(servers[2], "link")
	for _, slip := range []Object{
		{"link": moscow, "gruop": "mobile"}, {"link": moscow, "group": "mo bile"}, {"link": riga, "enabled": "nope"}, {"link": riga, "enable": false},
		{"link": "vless://{uuid}@new.example:443#Moscow 2", "grup": "mobile"},
	} {
		s.Edit("providers/acme", Object{"vpn.servers": servers})
		s.Edit("providers/acme", Object{"vpn.servers": []any{ShareLink, slip}})
		Equal(t, "problems", len(s.Problems("acme")), 1)
		Lacks(t, served(), "Moscow", "Riga")
		Contains(t, served(), "vless://")
	}
}
