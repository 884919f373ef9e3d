package node_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestServersAreMatchedToNodes(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	v := NewVPN(t, nil)
	v.Round()
	links := Items(v.Doc("providers/acme"), "vpn.servers")
	sound, desk := links[0].(string), v.Desk("acme")
	survey := func(servers ...any) any {
		v.Edit("providers/acme", Object{"vpn.servers": servers})
		return desk.API(http.MethodGet, "/servers", nil).OK(t)
	}
	found := survey(links...)
	Equal(t, "the nodes of both links", Text(found, "servers.0.nodes.0")+" "+Text(found, "servers.1.nodes.0"), "amsterdam amsterdam")
	Equal(t, "problems", v.Problems("acme"), nil)

	with := func(pattern, replacement string) string {
		return regexp.MustCompile(pattern).ReplaceAllString(sound, replacement)
	}
	oldKey := with(`pbk=[^&]+`, "pbk="+strings.Repeat("A", 43))
	for link, cause := range map[string]string{
		oldKey:                                   "another Reality key",
		with(`sid=\w+`, "sid=1e10"):              "short id",
		with(`sni=[^&]+`, "sni=a.example"):       "server name",
		with(`flow=[^&]+&`, ""):                  "flow",
		"ss://aes-256-gcm:{uuid}@127.0.0.1:8388": "no inbound of the protocol ss",
	} {
		Contains(t, Text(survey(link), "servers.0.problem.message"), "does not fit node amsterdam", cause)
		Contains(t, v.Problems("acme")["vpn.servers"], cause)
	}
	Contains(t, Text(survey(with(`:\d+\?`, ":1?")), "servers.0.doubt.message"), "has port 1")
	Equal(t, "the node of a link by another name", Text(survey(with(`@127.0.0.1`, "@nl.example.com")), "servers.0.nodes.0"), "amsterdam")
	found = survey("trojan://{uuid}@elsewhere.example:443#Riga")
	Contains(t, Text(found, "servers.0.doubt.message"), "no node has the key, the address or the name")
	Contains(t, fmt.Sprint(Dig(found, "nodeNotes.amsterdam")), "has no link among your servers")
	Contains(t, fmt.Sprint(Dig(v.Doc("providers/acme"), "status.notes")), "has no link among your servers")

	// New keys on the machine reach the provider's status with no edit.
	survey(sound)
	Dig(v.Config, "inbounds.0.streamSettings.realitySettings").(Object)["privateKey"] = strings.Repeat("A", 43)
	v.StartXray()
	v.Round()
	v.Watch()
	Contains(t, v.Problems("acme")["vpn.servers"], "another Reality key")

	desk.API(http.MethodDelete, "/nodes/amsterdam", nil).OK(t)
	v.Settle()
	Contains(t, v.Problems("acme")["vpn.servers"], "leads to node amsterdam, which is retired")
	Equal(t, "nodes", len(Items(desk.API(http.MethodGet, "/nodes", nil).OK(t), "items")), 0)
	survey("trojan://{uuid}@elsewhere.example:443#Riga")
	Equal(t, "problems once its link is gone", v.Problems("acme"), nil)
}

func TestThePanelsCommandInstallsTheProgramOnlyWhole(t *testing.T) {
	s := NewReseller(t, 129, nil)
	served, _ := s.ServeProcess()
	command := Text(s.Desk("acme").API(http.MethodPost, "/nodes", Object{"name": "riga"}).OK(t), "install")
	Contains(t, command, s.URL)
	installed := InstallBy(t, strings.ReplaceAll(command, s.URL, served))
	Contains(t, Execute(t, Scratch, nil, installed, "node", "setup", "--help").OK(t), "--update")

	cutShort := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, ".sha256") {
			http.Redirect(w, r, served+r.URL.Path, http.StatusFound)
			return
		}
		_, _ = io.WriteString(w, "\x7fELF")
	}))
	defer cutShort.Close()
	dir := t.TempDir()
	command = strings.NewReplacer(s.URL, cutShort.URL, "/usr/local/bin", dir).Replace(command)
	Execute(t, Scratch, append(os.Environ(), "TMPDIR="+t.TempDir()), "sh", "-c", command).Refused(t, "FAILED")
	files, _ := os.ReadDir(dir)
	Equal(t, "files installed", len(files), 0)
}
