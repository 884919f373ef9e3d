package node_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestASoldSubscriptionOpensATunnel(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	v := NewVPN(t, Object{"trafficLimitBytes": 1_000_000})
	id, link := v.Buy()
	c := v.Connect(link)
	v.Expect(c, "after the purchase", true)
	Equal(t, "a download", c.Download(300_000), true)
	Eventually(t, "the traffic in subscription-userinfo", func() bool { return v.Downloaded(link) >= 300_000 })

	Equal(t, "a download past the limit", c.Download(800_000), true)
	Eventually(t, "LIMITED", func() bool { return v.Status() == "LIMITED" })
	v.Expect(c, "with the traffic used up", false)
	v.Renew(id)
	Equal(t, "status", v.Status(), "ACTIVE")
	v.Expect(c, "after renewal", true)

	v.ExpireIn(id, 0)
	v.Expect(c, "after expiry", false)
	v.Renew(id)
	v.Expect(c, "after another renewal", true)

	link = Text(v.CLI("subscription", "rotate", id, "--json").JSON(t), "subscriptionUrl")
	v.Expect(c, "with the credential from before a rotation", false)
	c = v.Connect(link)
	v.Expect(c, "with the new credential", true)

	credential := v.Credential(id)
	v.Call("/vpn/delete", Object{"uuid": id}).OK(t)
	v.Expect(c, "after deletion", false)
	Lacks(t, v.Node.Output(), credential, "sp_node_")
}

func TestANodeOutlastsRestartsAndOutages(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	v := NewVPN(t, nil)
	_, link := v.Buy()
	briefID, briefLink := v.Buy()
	c, brief := v.Connect(link), v.Connect(briefLink)
	v.Expect(c, "at first", true)

	v.LoseReplies.Store(true)
	Equal(t, "a download", c.Download(500_000), true)
	sent := v.Reports.Load()
	Eventually(t, "repeats of one report", func() bool { return v.Reports.Load() >= sent+3 })
	v.Expect(brief, "before its expiry", true)
	v.ExpireIn(briefID, time.Hour)
	v.Round()
	v.Down.Store(true)
	v.LoseReplies.Store(false)

	v.Expect(c, "during an outage", true)
	v.Node.Kill()
	v.StartXray()
	v.StartNode()
	v.Expect(c, "after both restart during the outage", true)
	Equal(t, "a download during the outage", c.Download(500_000), true)
	v.Expect(brief, "an hour before its expiry", true)
	v.AgeNode(time.Hour)
	v.Expect(brief, "after expiry during the outage", false)

	v.Down.Store(false)
	Eventually(t, "the traffic", func() bool { return v.Downloaded(link) >= 1_000_000 })
	v.Round()
	if n := v.Downloaded(link); n > 1_100_000 {
		t.Errorf("1,000,000 bytes and some headers were counted as %d", n)
	}
	v.StartXray()
	v.Expect(c, "after Xray alone restarts", true)
}

func TestANodeReadsNoUsersUntilXrayAnswers(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	v := NewReseller(t, 129, nil).SetUpVPN(t, filepath.Join(t.TempDir(), "state.json"))
	_, link := v.Buy()
	// This is what systemd does while Xray keeps failing to start.
	for range 3 {
		sent := v.Reports.Load()
		v.StartNode("--poll", "5m", "--report", "5m")
		Eventually(t, "a report", func() bool { return v.Reports.Load() > sent })
	}
	Equal(t, "polls", v.Polls.Load(), 0)
	Contains(t, v.CLI("node", "list", "acme").OK(t), "cannot reach Xray")

	v.StartXray()
	Eventually(t, "a poll, long before one is due", func() bool { return v.Polls.Load() > 0 })
	c := v.Connect(link)
	Eventually(t, "a tunnel", func() bool { return c.Download(1000) })
}

func TestALongDownloadIsCountedAsItGoes(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	const size = 48_000_000
	v := NewVPN(t, Object{"trafficLimitBytes": "5 MB"})
	_, link := v.Buy()
	c := v.Connect(link)
	v.Expect(c, "at first", true)
	Equal(t, "the download, still open", c.Get(t.Context(), size, "&hold"), true)
	Eventually(t, "LIMITED", func() bool { return v.Status() == "LIMITED" })
	v.Expect(c, "a new connection", false)
	v.StartXray()
	v.Round()
	if n := v.Downloaded(link); n < size || n > size*1.01 {
		t.Errorf("%d bytes and TLS around them were counted as %d", size, n)
	}
}

func xrayCounted(v *VPN) int { return xrayCountedAt(v.T, v.API) }

// xrayCountedAt asks Xray's own command for the sum of its subscribers' download counters.
func xrayCountedAt(t testing.TB, api string) (n int) {
	for _, stat := range Items(Execute(t, Scratch, nil, Xray(t), "api", "statsquery", "-server="+api, "-pattern=downlink").JSON(t), "stat") {
		if !strings.Contains(Text(stat, "name"), "signpost-test") {
			n += Number(stat, "value")
		}
	}
	return n
}

func TestNoByteIsLostOrCountedTwiceAcrossKills(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	v := NewVPN(t, nil)
	_, link := v.Buy()
	c := v.Connect(link)
	v.Expect(c, "at first", true)
	for i := range 12 {
		Equal(t, "a download", c.Download(50_000), true)
		v.LoseReplies.Store(i%3 == 1)
		// The node dies at each of its first six requests, once before Signpost has seen it and once after.
		v.KillNodeAt(1+i/2, i%2 == 1, "--poll", "20ms", "--report", "20ms")
	}
	v.LoseReplies.Store(false)
	v.StartNode()
	v.Round()
	Equal(t, "bytes", v.Downloaded(link), xrayCounted(v))

	v.NodeArgs = append(v.NodeArgs, "--state", filepath.Join(t.TempDir(), "lost.json"))
	v.StartNode()
	v.Round()
	Equal(t, "bytes after the state file is lost", v.Downloaded(link), xrayCounted(v))

	// systemd stops the node before it restarts Xray.
	reports := v.Reports.Load()
	v.StartNode("--poll", "1h")
	Eventually(t, "the only report", func() bool { return v.Reports.Load() > reports })
	Equal(t, "a last download", c.Download(50_000), true)
	least := xrayCounted(v)
	Must(t, syscall.Kill(v.Node.PID(), syscall.SIGTERM))
	<-v.Node.Exited()
	v.StartXray()
	v.StartNode()
	Eventually(t, "the bytes from just before a restart", func() bool { return v.Downloaded(link) >= least })
}

func TestUsersWithAnOldFlowArePutRight(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	s := NewReseller(t, 129, nil)
	v := s.SetUpVPN(t, filepath.Join(t.TempDir(), "state.json"))
	_, link := v.Buy()
	withVision := v.NodeArgs
	v.NodeArgs = slices.Clone(withVision)
	v.NodeArgs[slices.Index(v.NodeArgs, "vless:xtls-rprx-vision")] = "vless"
	v.StartXray()
	v.StartNode()
	c := v.Connect(link)
	v.Expect(c, "with no flow on the server", false)
	v.NodeArgs = withVision
	v.Check().Refused(t, "its users have no flow")
	v.StartNode()
	v.Expect(c, "with the flow", true)
}

func TestAMuxConnectionGetsNoNewRequestsAfterExpiry(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	v := NewVPN(t, nil)
	id, link := v.Buy()
	_, otherLink := v.Buy()
	mux := Object{"mux": Object{"enabled": true}}
	c, other := v.ConnectBy(link, "trojan", mux), v.ConnectBy(otherLink, "trojan", mux)
	v.Expect(c, "over Trojan", true)
	Equal(t, "a request that holds the connection", c.Get(t.Context(), 10_000, "&hold"), true)
	v.ExpireIn(id, 0)
	v.Expect(c, "after expiry", false)
	Equal(t, "somebody else", other.Download(100), true)
	v.Renew(id)
	v.Expect(c, "after renewal", true)
}

func TestANodePastItsLimitOfUsersSaysSoAndGoesOn(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	v := NewReseller(t, 5000, nil).SetUpVPN(t, filepath.Join(t.TempDir(), "state.json"))
	_, link := v.Buy()
	v.StartXray()
	v.StartNode("--max-users", "1")
	c := v.Connect(link)
	v.Expect(c, "at the limit", true)
	for range 3 {
		v.Buy()
	}
	v.AwaitLog("more than 1 active subscriptions")
	Equal(t, "a download past the limit", c.Download(100_000), true)
	v.Round()
	Equal(t, "bytes", v.Downloaded(link), xrayCounted(v))
	Equal(t, "users", Number(v.CLI("node", "list", "acme", "--json").JSON(t), "0.health.vitals.users"), 1)
}

func TestTheCheckAndTheNodeSayWhatToMend(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	v := NewReseller(t, 129, nil).SetUpVPN(t, filepath.Join(t.TempDir(), "state.json"))
	v.Check().Refused(t, "ok    Signpost takes the token", "nothing answers at "+v.API)
	sound := v.Config
	api := func(services ...string) Object {
		return Object{"api": With(sound["api"].(Object), Object{"services": services})}
	}
	for want, change := range map[string]Object{
		`"stats": {}`:                     {"stats": nil},
		`add "StatsService"`:              api("HandlerService", "RoutingService"),
		`add "RoutingService"`:            api("HandlerService", "StatsService"),
		`add "HandlerService"`:            api("StatsService"),
		`"statsUserDownlink": true`:       {"policy": Object{"levels": Object{"0": Object{"statsUserUplink": true}}}},
		`no inbound has the tag "trojan"`: {"inbounds": sound["inbounds"].([]any)[:1]},
		`"vless" is socks`:                {"inbounds": []Object{{"tag": "vless", "listen": "127.0.0.1", "port": FreePort(t), "protocol": "socks"}}},
	} {
		v.Config = With(sound, change)
		v.StartXray()
		v.Check().Refused(t, want)
	}

	env := v.XrayEnv
	v.Config, v.XrayEnv = With(sound, Object{"policy": nil}), nil
	v.StartXray()
	v.Check().Refused(t, `add "policy"`, "XRAY_BUF_SPLICE=disable")
	v.StartNode()
	v.AwaitLog("statsUserUplink")
	v.Round()
	v.Watch()
	Contains(t, v.Problems("acme")["nodes"], `node amsterdam says: cannot count traffic: add "policy"`)

	v.Config, v.XrayEnv = sound, env
	v.StartXray()
	v.AwaitLog("can count traffic again")
	v.Round()
	v.Watch()
	Equal(t, "problems once it is mended", v.Problems("acme"), nil)
	Contains(t, v.CLI("node", "list", "acme").OK(t), "leaves open to subscribers its private network")
	checked := v.Check()
	checked.Refused(t, "Xray's own connections are not filtered")
	Equal(t, "checks passed, which is all but the firewall's", strings.Count(checked.Out, "ok    "), 11)
	listed := v.CLI("node", "list", "acme", "--json").JSON(t)
	Equal(t, "listed", fmt.Sprint(Text(listed, "0.state"), " ", Text(listed, "0.health.vitals.xrayVersion")), "working 26.3.27")
	v.CLI("node", "revoke", "acme").OK(t)
	v.Check().Refused(t, "the token is refused", "signpost node token")
}

func TestATargetThatDiesIsNoticed(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	v := NewVPN(t, nil)
	_, link := v.Buy()
	c := v.Connect(link)
	v.Expect(c, "at first", true)
	v.Cover.Close()
	v.Check().Refused(t, "the target "+v.Cover.Listener.Addr().String()+" does not answer")
	v.AwaitLog("nobody can connect")
	v.Expect(c, "with no target", false)
	v.Watch()
	Contains(t, v.Problems("acme")["nodes"], "node amsterdam says: cannot pose as another site")
	Equal(t, "state", Text(v.CLI("node", "list", "acme", "--json").JSON(t), "0.state"), "troubled")
}
