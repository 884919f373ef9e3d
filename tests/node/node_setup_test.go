package node_test

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func setUpNode(t *testing.T, env []string, dir string, flags ...string) Result {
	args := []string{"node", "setup", "--address", "vpn.example.com", "--port", "443", "--target", "www.example.com:443", "--skip-target-check", "--out", dir, "--xray", Xray(t)}
	return Execute(t, Scratch, PersonEnv(t, env...), Binary(t), append(args, flags...)...)
}

func TestNodeSetupWritesAServer(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "my 100% server")
	in := func(name string) string { return filepath.Join(dir, name) }
	first := setUpNode(t, []string{"SIGNPOST_URL=https://api.example.com", "SIGNPOST_NODE_TOKEN=sp_node_kept"}, dir, "--name", "Амстердам #2", "--json")
	Lacks(t, first.Out, "sp_node_kept", Text(Parse(t, ReadFile(t, in("xray.json"))), "inbounds.0.streamSettings.realitySettings.privateKey"))
	server, err := protocol.Parse(Text(first.JSON(t), "link"))
	Must(t, err)
	Equal(t, "the link's name", server.Name, "Амстердам #2")
	modes := map[string]string{}
	for _, path := range Items(first.JSON(t), "files") {
		info, err := os.Stat(path.(string))
		Must(t, err)
		modes[info.Name()] = fmt.Sprintf("%o", info.Mode())
	}
	Equal(t, "modes", modes, map[string]string{"xray.json": "600", "xray.env": "600", "node.env": "600", "firewall.sh": "644", "signpost-xray.service": "644", "signpost-node.service": "644"})
	Execute(t, Scratch, nil, Xray(t), "run", "-test", "-c", in("xray.json")).OK(t)
	verified := Execute(t, Scratch, nil, "systemd-analyze", "verify", in("signpost-xray.service"), in("signpost-node.service"))
	Lacks(t, verified.OK(t)+verified.Errors, "signpost-")

	config := ReadFile(t, in("xray.json"))
	setUpNode(t, nil, dir).Refused(t, in("xray.json"), "nothing was changed")
	Equal(t, "the config after a refusal", ReadFile(t, in("xray.json")), config)
	Contains(t, setUpNode(t, nil, dir, "--yes").OK(t), "systemctl restart", "node check", "vless://{uuid}@vpn.example.com:443?")
	Equal(t, "new keys", ReadFile(t, in("xray.json")) != config, true)
	Contains(t, ReadFile(t, in("node.env")), "sp_node_kept")
}

func TestNodeSetupReadsWhatPeopleType(t *testing.T) {
	t.Parallel()
	for typed, want := range map[string]string{
		"--address|https://VPN.Example.com/": "@vpn.example.com:443?",
		"--address|2001:db8::7":              "@[2001:db8::7]:443?",
		"--address|[2001:db8::7]:443":        "@[2001:db8::7]:443?",
		"--address|впн.рф":                   "@xn--b1awf.xn--p1ai:443?",
		"--target|https://www.example.org/":  "sni=www.example.org&",
		"--target| www.example.org\n":        "Fill in SIGNPOST_URL",
	} {
		Contains(t, setUpNode(t, nil, t.TempDir(), strings.Split(typed, "|")...).OK(t), want)
	}
	oldSite := httptest.NewUnstartedServer(nil)
	oldSite.TLS, oldSite.Config.ErrorLog = &tls.Config{MaxVersion: tls.VersionTLS12}, log.New(io.Discard, "", 0) //nolint:gosec // It must be too old.
	oldSite.StartTLS()
	defer oldSite.Close()
	for typed, cause := range map[string]string{
		"--address|":                     "--address is needed",
		"--address|vpn.example.com:8443": "--address has the port 8443",
		"--address|my server":            "expected a domain or an IP address",
		"--port|70000":                   "--port: expected a port",
		"--port|10085":                   "that of Xray's API",
		"--trojan-port|443":              "must differ",
		"--target|example.org:0":         "--target: expected a port",
		"--allow|mail":                   "expected smtp, bittorrent",
		"--inbound|vmess":                "goes with --update",
		"--skip-target-check=false|--target|" + Loopback(FreePort(t)):            "does not answer",
		"--skip-target-check=false|--target|" + oldSite.Listener.Addr().String(): "does not speak TLS 1.3",
		"--xray-api|0.0.0.0:10085":      "no password",
		"--out|a\nExecStartPre=/bin/id": "systemd cannot be given the path",
	} {
		dir := t.TempDir()
		setUpNode(t, nil, dir, strings.Split(typed, "|")...).Refused(t, cause)
		written, _ := os.ReadDir(dir)
		Equal(t, "files after a refusal", len(written), 0)
	}
}

func TestAnUpdateKeepsKeysAndWhatAProviderAdded(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "my 100% server")
	in := func(name string) string { return filepath.Join(dir, name) }
	write := func(name, text string) { Must(t, os.WriteFile(in(name), []byte(text), 0o600)) }
	update := func(flags ...string) Result {
		return Execute(t, Scratch, PersonEnv(t), Binary(t), append([]string{"node", "setup", "--update", "--json", "--out", dir}, flags...)...)
	}
	update().Refused(t, "--update needs the server's config", in("xray.json"))
	link := Text(setUpNode(t, []string{"SIGNPOST_URL=https://api.example.com", "SIGNPOST_NODE_TOKEN=sp_node_kept"}, dir, "--json").JSON(t), "link")
	unit := ReadFile(t, in("signpost-node.service"))
	Lacks(t, update().OK(t), "xray.json.old")
	Equal(t, "the unit after an update with nothing to do", ReadFile(t, in("signpost-node.service")), unit)

	stream, _ := json.Marshal(Dig(Parse(t, ReadFile(t, in("xray.json"))), "inbounds.0.streamSettings"))
	own := "\ufeff// By hand.\r\n" + `{
		"api": {"tag": "control", "services": ["LoggerService"]},
		"inbounds": [
			{"tag": "vless", "port": "443", "protocol": "vless", "settings": {"decryption": "none"}, "streamSettings": ` + string(stream) + `},
			{"tag": "door", "listen": "127.0.0.1", "port": 10085, "protocol": "dokodemo-door", "settings": {"address": "127.0.0.1"}},
		],
		"outbounds": [{"protocol": "freedom", "streamSettings": {"sockopt": {"tcpFastOpen": true}}}, {"tag": "block", "protocol": "freedom"}],
		"routing": {"rules": [{"domain": ["example.org"], "outboundTag": "block"}, {"inboundTag": ["door"], "outboundTag": "control"}]},
	}`
	write("xray.json", own)
	write("xray.env", "XRAY_LOCATION_ASSET=/opt/geo\r\nXRAY_BUF_SPLICE=enable")
	write("signpost-node.service", strings.Replace(unit, " --state", " \\\r\n  --max-users=500 --allow=smtp --state", 1))
	Equal(t, "a link, though none has changed", Text(update().JSON(t), "link"), "")
	Execute(t, Scratch, nil, Xray(t), "run", "-test", "-c", in("xray.json")).OK(t)
	config := Parse(t, ReadFile(t, in("xray.json")))
	var routes []string
	for _, rule := range Items(config, "routing.rules") {
		routes = append(routes, Text(rule, "ruleTag")+">"+Text(rule, "outboundTag"))
	}
	Equal(t, "rules", strings.Join(routes, " "),
		">control signpost-test>direct signpost-api>signpost-block signpost-private-network>signpost-block signpost-bittorrent>signpost-block >block")
	Equal(t, "socket options", fmt.Sprint(Dig(config, "outbounds.0.streamSettings.sockopt")), "map[mark:849 tcpFastOpen:true]")
	Contains(t, ReadFile(t, in("signpost-node.service")), "--inbound vless:xtls-rprx-vision --address vpn.example.com --allow smtp --max-users=500 --state")
	Contains(t, ReadFile(t, in("xray.env")), "XRAY_BUF_SPLICE=disable\nXRAY_LOCATION_ASSET=/opt/geo\n")
	Contains(t, ReadFile(t, in("node.env")), "sp_node_kept")
	update().OK(t)
	Equal(t, "the config as it was, after a second update", ReadFile(t, in("xray.json.old")), own)
	Equal(t, "the link with another target", Text(update("--target", "other.example", "--skip-target-check").JSON(t), "link"),
		strings.Replace(link, "www.example.com", "other.example", 1))

	update("--inbound", "vmess").Refused(t, `no inbound in xray.json has the tag "vmess"`)
	Must(t, os.Remove(in("signpost-node.service")))
	update().Refused(t, "give --inbound")
	update("--inbound", "vless").OK(t)
	write("xray.json", strings.Replace(own, `"tcpFastOpen": true`, `"mark": 7`, 1))
	update().Refused(t, "has the mark 7")
	write("xray.json", "{")
	update().Refused(t, in("xray.json"), "JSON")
}

func TestTheSetupSaysHowToGetAnXrayThatSuitsEveryApp(t *testing.T) {
	t.Parallel()
	const archive = "/releases/download/v26.3.27/Xray-linux-"
	Contains(t, setUpNode(t, nil, t.TempDir(), "--xray", "no-such-xray").OK(t), "Install Xray as /usr/local/bin/no-such-xray", archive, "geoip.dat geosite.dat", "no-such-xray run -test")
	Lacks(t, setUpNode(t, nil, t.TempDir()).OK(t), archive)
	// No later Xray can be built, so a script gives its version.
	newest := WriteFile(t, "xray", "#!/bin/sh\necho 'Xray 26.10.1 (Xray, Penetrates Everything.)'\n")
	Must(t, os.Chmod(newest, 0o700))
	Contains(t, setUpNode(t, nil, t.TempDir(), "--xray", newest).OK(t), "with Xray 26.10.1, Reality is reported to refuse apps built on sing-box", archive)
}

func TestAnUpdateHasXrayTryTheConfigInItsOwnEnvironment(t *testing.T) {
	t.Parallel()
	dir, lists := t.TempDir(), filepath.Join(t.TempDir(), "our lists")
	setUpNode(t, nil, dir).OK(t)
	config := Parse(t, ReadFile(t, filepath.Join(dir, "xray.json")))
	config["routing"] = Object{"rules": []Object{{"domain": []string{"ext:ours.dat:ads"}, "outboundTag": "block"}}}
	text, _ := json.Marshal(config)
	Must(t, os.WriteFile(filepath.Join(dir, "xray.json"), text, 0o600))
	Must(t, os.WriteFile(filepath.Join(dir, "xray.env"), []byte(`XRAY_LOCATION_ASSET="`+lists+`"`), 0o600))
	said := Execute(t, Scratch, PersonEnv(t), Binary(t), "node", "setup", "--update", "--out", dir).OK(t)
	Contains(t, said, "Xray will not start with "+filepath.Join(dir, "xray.json"), filepath.Join(lists, "ours.dat"))
}
