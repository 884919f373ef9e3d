//go:build samples

package importing_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// sample is one customer of a real panel, with what the panel served.
type sample struct {
	Case, Username string
	Emails         []string
	Reply          *struct {
		URL     string
		Links   []string
		Headers [][2]string
		Request map[string]string
	}
	OtherURLs []struct {
		What, URL string
		Status    int
	}
	OpensTunnel []*bool
}

// TestSamples holds an import against what real panels served. scripts/samples runs it.
func TestSamples(t *testing.T) {
	files, _ := filepath.Glob(filepath.Join(os.Getenv("SAMPLES"), "*", "subscriptions.json"))
	if len(files) == 0 {
		t.Fatal("expected SAMPLES to have a folder for each panel, with its backup and subscriptions.json")
	}
	for _, file := range files {
		t.Run(filepath.Base(filepath.Dir(file)), func(t *testing.T) {
			var samples []sample
			Must(t, json.Unmarshal([]byte(ReadFile(t, file)), &samples))
			checkSamples(t, filepath.Dir(file), samples)
		})
	}
}

func checkSamples(t *testing.T, dir string, samples []sample) {
	m, kind, file, address := newMover(t), "marzban", filepath.Join(dir, "backup.tar.gz"), "127.0.0.1"
	if _, err := os.Stat(file); err != nil {
		first, _ := url.Parse(samples[0].Reply.URL)
		kind, file, address = "3x-ui", filepath.Join(dir, "x-ui.db"), first.Hostname()
	}
	report := m.run(kind, file, "--address", address, "--dry-run").JSON(t)
	v, _ := m.cutOver(t, kind, file, "--address", address)
	counts := map[string]int{}
	type tunnel struct {
		link, name string
		opened     bool
	}
	var tunnels []tunnel
	for _, s := range samples {
		name := cmp.Or(s.Username, cmp.Or(s.Emails...))
		if s.Reply == nil {
			continue
		}
		compare := func(what string, got, want any) {
			switch {
			case fmt.Sprint(got) == fmt.Sprint(want):
				counts["same"]++
			case strings.Contains(fmt.Sprint(touched(report, excuses[what])), name) && excuses[what] != "":
				counts["named in the report"]++
				t.Logf("%s differs in its %s, as the report says: %v, and was %v", name, what, got, want)
			default:
				t.Errorf("%s: %s: got %v, want %v", name, what, got, want)
			}
		}
		_, token, _ := strings.Cut(s.Reply.URL, "/sub/")
		token, _ = url.PathUnescape(token)
		got, want := figures(m.ask(token).Header.Get("Subscription-Userinfo")), figures(s.header("Subscription-Userinfo"))
		compare("end", got["expire"], want["expire"])
		if resetAt := m.customer(name)["trafficResetAt"]; resetAt == nil || got["download"] != "0" {
			compare("traffic", []string{got["upload"], got["download"], got["total"]}, []string{want["upload"], want["download"], want["total"]})
		} else if s.header("Subscription-Userinfo") != "" {
			compare("limit", got["total"], want["total"])
		}
		for _, other := range s.OtherURLs {
			_, token, found := strings.Cut(other.URL, "/sub/")
			if found && !strings.HasSuffix(token, "/usage") && !strings.Contains(other.What, "device") && !strings.Contains(other.What, "HWID") {
				compare(other.What, m.ask(token).Status == 200, other.Status < 400)
			}
		}
		for i, opened := range s.OpensTunnel {
			if opened != nil && (*opened || s.Case == "disabled") {
				tunnels = append(tunnels, tunnel{s.Reply.Links[i], name, *opened})
			}
		}
		// One who is off gets a refusal in place of its servers, until it is let back in.
		stored := m.customer(name)
		if stored["status"] != "ACTIVE" {
			at := "/subscriptions/" + Text(stored, "uuid")
			m.API("PATCH", at, Object{"disabled": false, "trafficLimitBytes": 0, "expireAt": time.Now().AddDate(1, 0, 0)}).OK(t)
			compare("servers", steady(meanings(t, m.links(token, "X-Hwid", s.Reply.Request["x-hwid"])...)), steady(meanings(t, s.Reply.Links...)))
			m.API("PATCH", at, Object{"disabled": stored["disabled"]}).OK(t)
		} else {
			compare("servers", steady(meanings(t, m.links(token, "X-Hwid", s.Reply.Request["x-hwid"])...)), steady(meanings(t, s.Reply.Links...)))
		}
	}
	v.Round()
	for _, tunnel := range tunnels {
		Equal(t, tunnel.name+" "+tunnel.link, v.opens(tunnel.link), tunnel.opened)
		counts[fmt.Sprint("tunnels that open: ", tunnel.opened)]++
	}
	t.Logf("%d customers: %v", len(samples), counts)
}

// excuses are the words by which the report names a difference.
var excuses = map[string]string{"end": "first use", "traffic": "share the sum", "limit": "each hour"}

func (s sample) header(name string) string {
	for _, header := range s.Reply.Headers {
		if strings.EqualFold(header[0], name) {
			return header[1]
		}
	}
	return ""
}

func figures(header string) map[string]string {
	all := map[string]string{}
	for part := range strings.SplitSeq(header, "; ") {
		key, value, _ := strings.Cut(part, "=")
		all[key] = value
	}
	return all
}

// steady leaves out what the panels pick at random, and the two bytes of an id that Xray takes for a route.
func steady(all []meaning) []meaning {
	for i, m := range all {
		if m.Protocol == "vless" {
			all[i].Secret = m.Secret[:14] + m.Secret[18:]
		}
		if m.Network == "grpc" {
			all[i].Host = ""
		}
		if all[i].ShortID = ""; m.Security == "reality" || strings.Contains(m.ServerName, ".cdn.") {
			all[i].ServerName = ""
		}
	}
	return all
}
