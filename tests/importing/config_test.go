package importing_test

import (
	"fmt"
	"path/filepath"
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// written imports a backup with --out, and returns what there is to do and the path of Xray's config.
func (m mover) written(t *testing.T, kind, file string) (toDo, config string) {
	dir := t.TempDir()
	report := m.run(kind, file, "--out", dir, "--xray", Xray(t)).JSON(t)
	return fmt.Sprint(Items(report, "machine.toDo")), filepath.Join(dir, "xray.json")
}

func TestXrayStartsWithTheConfigOrTheImportSaysWhyNot(t *testing.T) {
	m, panel := newMover(t), newMarzban()
	panel.add("ann", vision, nil)
	blocking := func(rule Object) string {
		panel.config["outbounds"] = []Object{{"protocol": "freedom", "tag": "DIRECT"}, {"protocol": "blackhole", "tag": "BLOCK"}}
		panel.config["routing"] = Object{"rules": []Object{With(rule, Object{"outboundTag": "BLOCK"})}}
		return panel.onSQLite(t)
	}
	toDo, config := m.written(t, "marzban", blocking(Object{"ip": []string{"203.0.113.7", "geoip:private"}}))
	Lacks(t, toDo, "will not start")
	Execute(t, Scratch, nil, Xray(t), "run", "-test", "-c", config).OK(t)
	rules := Items(Parse(t, ReadFile(t, config)), "routing.rules")
	Contains(t, fmt.Sprint(rules[len(rules)-1]), "203.0.113.7", "192.168.0.0/16", "fc00::/7")

	toDo, _ = m.written(t, "marzban", blocking(Object{"domain": []string{"ext:ours.dat:ads"}}))
	Contains(t, toDo, "Xray will not start with", "ours.dat", "Put the lists that it needs in /usr/local/share/xray")
	toDo, _ = m.written(t, "marzban", blocking(Object{"port": "many"}))
	Contains(t, toDo, "Xray will not start with", "invalid port")
	Lacks(t, toDo, "Put the lists")
}

func TestXraysAPIGetsAPortThatNoInboundHas(t *testing.T) {
	m, panel := newMover(t), newMarzban()
	panel.add("ann", vision, nil)
	inbounds := panel.config["inbounds"].([]Object)
	inbounds[1]["port"], inbounds[2]["port"] = 10085, "3,10086-10090"
	file := panel.onSQLite(t)
	m.run("marzban", file, "--out", t.TempDir(), "--xray-api", "127.0.0.1:10088").Refused(t, "an inbound has the port 10088")
	_, config := m.written(t, "marzban", file)
	Equal(t, "the API", Text(Parse(t, ReadFile(t, config)), "api.listen"), "127.0.0.1:10091")
	Contains(t, ReadFile(t, filepath.Join(filepath.Dir(config), "signpost-node.service")), "--xray-api 127.0.0.1:10091")
}

func TestWhat3xUIDoesWithoutSayingSoInItsSettings(t *testing.T) {
	m, panel := newMover(t), xuiWith(3, Object{"stream_settings": reality}, Object{"protocol": "mtproto", "settings": Object{"clients": []Object{}}})
	panel["settings"] = []Object{{"key": "secret", "value": "s"}, {"key": "subJsonEnable", "value": "false"}, {"key": "xrayTemplateConfig", "value": asJSON(Object{
		"outbounds": []Object{{"protocol": "freedom"}, {"protocol": "blackhole", "tag": "blocked"}},
		"routing": Object{"rules": []Object{
			{"domain": []string{"off.example"}, "outboundTag": "blocked", "enabled": false}, {"domain": []string{"on.example"}, "outboundTag": "blocked", "enabled": true},
		}},
	})}}
	toDo, config := m.written(t, "3x-ui", panel.sqlite(t))
	Lacks(t, toDo, "will not start")
	Contains(t, ReadFile(t, config), "on.example")
	Lacks(t, ReadFile(t, config), "off.example", "mtproto")
	caddyfile := ReadFile(t, filepath.Join(filepath.Dir(config), "Caddyfile"))
	Contains(t, caddyfile, "^/clash/")
	Lacks(t, caddyfile, "^/json/")
}

func TestTheReportNamesTheSettingsThatAreLost(t *testing.T) {
	m, panel := newMover(t), newMarzban()
	panel.add("ann", vision, nil)
	panel.env += "EXTERNAL_CONFIG=trojan://shared@a.example:1\nTELEGRAM_API_TOKEN=1:bot-secret\nUSE_CUSTOM_JSON_DEFAULT=False\nWEBHOOK_ADDRESS="
	panel.config["routing"] = Object{"rules": []Object{{"user": []string{"1.ann"}, "outboundTag": "warp"}}}
	report := m.run("marzban", panel.onSQLite(t)).OK(t)
	Contains(t, report, "EXTERNAL_CONFIG", "TELEGRAM_API_TOKEN", "1.ann")
	Lacks(t, report, "bot-secret", "shared@", "USE_CUSTOM_JSON", "WEBHOOK_ADDRESS")

	other := xui(3, Object{"email": "bob", "subId": "b"})
	other["settings"] = append(other["settings"], Object{"key": "subAnnounce", "value": "Hello"}, Object{"key": "subRoutingRules", "value": "happ://routing/add/e30"}, Object{"key": "subJsonMux", "value": ""})
	other["outbound_subscriptions"] = []Object{{"remark": "Rented exits", "enabled": 1}, {"remark": "Unused", "enabled": 0}}
	report = m.run("3x-ui", other.sqlite(t)).OK(t)
	Contains(t, report, "vpn.announce", "subRoutingRules", "Rented exits")
	Lacks(t, report, "subJsonMux", "Unused")
}
