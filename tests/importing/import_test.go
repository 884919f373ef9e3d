package importing_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v4"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

const vision = "xtls-rprx-vision"

func signed(t *testing.T, method jwt.SigningMethod, key any, access string) string {
	text, err := jwt.NewWithClaims(method, jwt.MapClaims{"sub": "ann", "access": access, "iat": time.Now().Unix()}).SignedString(key)
	Must(t, err)
	return text
}

func TestMarzbansLinksGiveWhatTheyGave(t *testing.T) {
	panel, yesterday := newMarzban(), time.Now().AddDate(0, 0, -1)
	panel.add("ann", vision, nil)
	panel.add("plain", "", Object{"expire": nil, "data_limit_reset_strategy": "year"})
	panel.add("off", vision, Object{"status": "disabled"})
	panel.add("late", vision, Object{"status": "expired", "expire": yesterday.Unix()})
	panel.add("held", vision, Object{"status": "on_hold", "expire": nil, "on_hold_expire_duration": 30 * 86400})
	panel.add("revoked", vision, Object{"sub_revoked_at": yesterday.UTC().Format(time.DateTime)})
	panel.tables["exclude_inbounds_association"] = []Object{{"proxy_id": 4*2 + 1, "inbound_tag": awkwardTag}}
	for name, file := range map[string]string{"SQLite": panel.onSQLite(t), "MySQL": panel.onMySQL(t)} {
		t.Run(name, func(t *testing.T) {
			m, now := newMover(t), time.Now()
			Equal(t, "added", Number(m.run("marzban", file).JSON(t), "added"), 6)
			ann := tokenOf("ann", lastYear)
			for _, token := range []string{ann, tokenOf("ann", now) + "/", ann + "/v2ray", signed(t, jwt.SigningMethodHS256, []byte(panelKey), "subscription")} {
				Equal(t, token, meanings(t, m.links(token)...), meanings(t, served("ann", vision)...))
			}
			plain := served("plain", "")
			Equal(t, "with no Vision and no VMess", meanings(t, m.links(tokenOf("plain", now))...), meanings(t, plain[0], plain[2], plain[3]))
			Equal(t, "its figures", m.ask(ann).Header.Get("Subscription-Userinfo"), fmt.Sprint("upload=0; download=100; total=1073741824; expire=", inAMonth.Unix()))
			for suffix, want := range map[string]string{"clash-meta": "aes-128-gcm", "sing-box": "p@ss #ann", "v2ray-json": idOf("ann"), "outline": "ss-ann", "info": `"username":"ann"`} {
				Contains(t, m.ask(ann+"/"+suffix).Body, want)
			}
			for _, token := range []string{
				ann[:len(ann)-1] + "!", strings.ToUpper(ann), tokenOf("ann", lastYear.Add(-time.Second)), tokenOf("revoked", lastYear), tokenOf("nobody", now),
				signed(t, jwt.SigningMethodHS256, []byte(panelKey), "sudo"), signed(t, jwt.SigningMethodHS256, []byte("other"), "subscription"),
				signed(t, jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, "subscription"),
			} {
				m.ask(token).Refused(t, 404)
			}
			m.links(tokenOf("revoked", now))
			Equal(t, "where no provider is known", Send(t, http.MethodGet, m.URL+"/sub/"+ann, nil).Status, 404)

			Equal(t, "ann's note, and held's term", []any{m.customer("ann")["note"], Number(m.customer("held"), "term.days")}, []any{"it's\n\"ours\"; (all)", 30})
			for _, name := range []string{"off", "late"} {
				m.API("PATCH", "/subscriptions/"+Text(m.customer(name), "uuid"), Object{"days": 5, "shorten": true}).OK(t)
			}
			Contains(t, m.links(tokenOf("off", now))[0], "disabled")
			Equal(t, "after a renewal", meanings(t, m.links(tokenOf("late", now))...), meanings(t, served("late", vision)...))
			issued := m.API("POST", "/subscriptions", Object{"months": 1}).OK(t)
			Equal(t, "a new customer's servers", len(strings.Fields(Fetch(t, Text(issued, "subscriptionUrl")).Links)), 4)
			Lacks(t, fmt.Sprint(m.All("providers"), m.All("oldPanels"), m.All("subscriptions")), privateKey, "admin-password")
		})
	}
}

func TestBothVersionsOf3xUI(t *testing.T) {
	for _, version := range []int{2, 3} {
		t.Run(fmt.Sprint(version), func(t *testing.T) {
			m := newMover(t)
			panel := xui(version,
				Object{"email": "ann", "subId": "Аня", "flow": vision, "totalGB": 1000, "used": 1500, "enable": false, "slots": 1},
				Object{"email": "ann-ss", "subId": "Аня", "on": 2, "totalGB": 1000},
				Object{"email": "ann-tv", "subId": "Аня", "totalGB": 1000},
				Object{"email": "off", "subId": "off", "enable": false},
				Object{"email": "late", "subId": "abcdefghijklmnopqrstuvwxyz", "enable": false, "expiryTime": lastYear.UnixMilli()},
				Object{"email": "waits", "subId": "w", "expiryTime": -86400_000},
				Object{"email": "linkless"}, Object{"email": "broken", "subId": "b", "id": strings.Repeat("x", 40)},
			)
			if version == 3 {
				panel["client_hwids"] = []Object{{"sub_id": "Аня", "hwid_hash": domain.Hash("phone")}}
			}
			report := m.run("3x-ui", panel.sqlite(t)).JSON(t)
			links := meanings(t, m.links("Аня", "X-Hwid", "phone")...)
			var logins []string
			for _, link := range links {
				logins = append(logins, link.Secret+" "+link.Flow)
			}
			Equal(t, "logins", logins, []string{idOf("ann") + " " + vision, idOf("ann-tv") + " ", serverKey + ":" + userKey + " "})
			Contains(t, m.ask("Аня").Header.Get("Subscription-Userinfo"), "download=1000; total=3000")
			Equal(t, "a second phone is refused", m.ask("Аня", "X-Hwid", "other").Header.Get("X-Hwid-Limit") != "", version == 3)
			m.ask("аня").Refused(t, 404)
			m.ask("ABCDEFGHIJKLMNOPQRSTUVWXYZ").Refused(t, 404)
			Contains(t, m.links("abcdefghijklmnopqrstuvwxyz")[0], "expired")
			Contains(t, m.ask("w/xray").Body, idOf("waits"))
			Equal(t, "statuses", []any{m.customer("off")["status"], m.customer("late")["disabled"], m.customer("linkless")["status"]}, []any{"DISABLED", false, "ACTIVE"})
			Equal(t, "named", [][]any{touched(report, "share the sum"), touched(report, "no subscription link"), touched(report, "Xray does not take")}, [][]any{{"ann"}, {"linkless"}, {"broken"}})
		})
	}
}

func TestALaterBackupUndoesNothing(t *testing.T) {
	m, panel := newMover(t), newMarzban()
	users := map[string]Object{}
	for _, name := range []string{"same", "both", "replaced", "erased", "gone", "kept"} {
		users[name] = panel.add(name, vision, nil)
	}
	first := panel.onSQLite(t)
	counts := func(r Result) []int {
		report := r.JSON(t)
		return []int{Number(report, "added"), Number(report, "updated"), Number(report, "unchanged"), Number(report, "turnedOff"), Number(report, "serversAdded")}
	}
	dryRun := func(file string, want []int) {
		out := filepath.Join(t.TempDir(), "out")
		m.Settle()
		Equal(t, "writes", m.Meter.During(func() { Equal(t, "a dry run", counts(m.run("marzban", file, "--dry-run", "--out", out)), want) }).Writes, 0)
		_, err := os.Stat(out)
		Equal(t, "it leaves no folder", os.IsNotExist(err), true)
	}
	dryRun(first, []int{6, 0, 0, 0, 4})
	out := t.TempDir()
	m.run("marzban", first, "--out", out).OK(t)
	files := ReadFile(t, filepath.Join(out, "node.env")) + ReadFile(t, filepath.Join(out, "Caddyfile"))

	at := func(name string) string { return "/subscriptions/" + Text(m.customer(name), "uuid") }
	for _, name := range []string{"both", "kept"} {
		m.API("PATCH", at(name), Object{"expireAt": inAMonth.AddDate(0, 0, 10), "note": "ours"}).OK(t)
	}
	m.Report(m.NodeToken("acme"), "r", Object{"id": m.customer("both")["uuid"], "download": 7}).OK(t)
	m.API("POST", at("replaced")+"/rotate", nil).OK(t)
	m.API("DELETE", at("erased"), nil).OK(t)
	m.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
	m.CLI("provider", "rename", "acme2", "acme", "--yes").OK(t)

	users["both"]["expire"], users["both"]["used_traffic"], users["both"]["note"] = inAMonth.AddDate(0, 0, 30).Unix(), 150, "theirs"
	users["replaced"]["sub_revoked_at"] = time.Now().UTC().Add(-time.Hour).Format(time.DateTime)
	panel.add("new", vision, nil)
	users["gone"]["absent"], users["kept"]["absent"] = 1, 1
	later := panel.onSQLite(t)
	dryRun(later, []int{1, 1, 2, 1, 0})
	Equal(t, "the second run", counts(m.run("marzban", later, "--out", out)), []int{1, 1, 2, 1, 0})
	Equal(t, "the third", counts(m.run("marzban", later)), []int{0, 0, 4, 0, 0})

	both := m.customer("both")
	Equal(t, "what was done in both", []any{TimeAt(both, "expireAt").Unix(), Number(both, "usedBytes"), both["note"]}, []any{inAMonth.AddDate(0, 0, 40).Unix(), 157, "ours"})
	Equal(t, "those that the panel has dropped", []any{m.customer("gone")["status"], m.customer("kept")["status"]}, []any{"DISABLED", "ACTIVE"})
	m.ask(tokenOf("replaced", time.Now())).Refused(t, 404)
	m.ask(tokenOf("erased", time.Now())).Refused(t, 404)
	Lacks(t, Fetch(t, Text(m.customer("replaced"), "subscriptionUrl")).Links, idOf("replaced"))
	Equal(t, "subscriptions", len(m.Found("")), 6)
	Equal(t, "the tokens", ReadFile(t, filepath.Join(out, "node.env"))+ReadFile(t, filepath.Join(out, "Caddyfile")), files)
}

func TestALaterBackupChangesTheSlots(t *testing.T) {
	m := newMover(t)
	const customers = 12 // More than are read with their devices at once.
	backup := func(slots, traffic int, hwids ...string) string {
		var clients, devices []Object
		for i := range customers {
			name := fmt.Sprint("user", i)
			clients = append(clients, Object{"email": name, "subId": name, "slots": slots, "totalGB": traffic})
			for seen, hwid := range hwids {
				devices = append(devices, Object{"sub_id": name, "hwid_hash": domain.Hash(hwid), "last_seen": lastYear.UnixMilli() + int64(seen)})
			}
		}
		panel := xui(3, clients...)
		panel["client_hwids"] = devices
		return panel.sqlite(t)
	}
	slots := func() map[int]int {
		counts := map[int]int{}
		for _, s := range m.All("subscriptions") {
			counts[len(Items(s, "devices"))]++
		}
		return counts
	}
	m.run("3x-ui", backup(3, 0, "phone")).OK(t)
	Equal(t, "a dry run", Number(m.run("3x-ui", backup(3, 0, "phone", "laptop"), "--dry-run").JSON(t), "updated"), customers)
	Equal(t, "after it", slots(), map[int]int{1: customers})
	m.run("3x-ui", backup(3, 0, "phone", "laptop")).OK(t)
	Equal(t, "with a new device", slots(), map[int]int{2: customers})
	m.run("3x-ui", backup(3, 1000, "phone", "laptop")).OK(t)
	Equal(t, "with another traffic limit", slots(), map[int]int{2: customers})
	m.run("3x-ui", backup(1, 1000, "phone", "laptop")).OK(t)
	Equal(t, "with a lower device limit", slots(), map[int]int{1: customers})
	isRefused := func(hwid string) bool { return m.ask("user0", "X-Hwid", hwid).Header.Get("X-Hwid-Limit") != "" }
	Equal(t, "the device seen last stays", []bool{isRefused("phone"), isRefused("laptop")}, []bool{true, false})
}

func TestCustomersWithManyClientsEach(t *testing.T) {
	m := newMover(t)
	var clients []Object
	for i := range 1200 {
		clients = append(clients, Object{"email": fmt.Sprint("client", i), "subId": fmt.Sprint("link", i/100)})
	}
	Equal(t, "added", Number(m.run("3x-ui", xui(2, clients...).sqlite(t)).JSON(t), "added"), 12)
}

func TestANewNameOrLinkMakesNoTwin(t *testing.T) {
	m := newMover(t)
	m.run("3x-ui", xui(2, Object{"email": "ann", "subId": "a"}, Object{"email": "bob", "subId": "b"}).sqlite(t)).OK(t)
	m.run("3x-ui", xui(3, Object{"email": "anna", "subId": "a", "id": idOf("ann")}, Object{"email": "bob", "subId": "b2"}).sqlite(t)).OK(t)
	Equal(t, "subscriptions, and statuses of links", []int{len(m.Found("")), m.ask("a").Status, m.ask("b").Status, m.ask("b2").Status}, []int{2, 200, 404, 200})
	m.CLI("provider", "delete", "acme", "--yes").OK(t)
	Equal(t, "what is left", len(m.All("oldLinks"))+len(m.All("oldPanels")), 0)
}

func TestARunThatIsKilledIsFinishedByTheNext(t *testing.T) {
	m, panel := newMover(t), newMarzban()
	for i := range 450 {
		panel.add(fmt.Sprint("user", i), vision, nil)
	}
	file := panel.onSQLite(t)
	process := Start(t, m.env(), Binary(t), "import", "marzban", file, "--provider", "acme", "--address", "vpn.example.com")
	Eventually(t, "the first page", func() bool { return m.Doc("feeds/acme") != nil })
	process.Kill()
	stop := m.SpoilCommits(1, 0.3)
	Command(m.env(), "import", "marzban", file, "--provider", "acme", "--address", "vpn.example.com").OK(t)
	stop()
	Equal(t, "the operator's run", Number(m.CLI("import", "marzban", file, "--provider", "acme", "--address", "vpn.example.com", "--json").JSON(t), "unchanged"), 450)
	Equal(t, "subscriptions and servers", []int{len(m.All("subscriptions")), len(Items(m.Doc("providers/acme"), "vpn.servers"))}, []int{450, 4})
}

func TestAnAppIsToldItsNewLink(t *testing.T) {
	m, panel := newMover(t), newMarzban()
	panel.add("ann", vision, nil)
	panel.add("bob", vision, nil)
	m.run("marzban", panel.onSQLite(t)).OK(t)
	ann := tokenOf("ann", time.Now())
	link := m.ask(ann).Header.Get("New-Url")
	Equal(t, "the new link", link, Text(m.customer("ann"), "subscriptionUrl"))
	Equal(t, "a search for the old", m.Found("q="+url.QueryEscape("https://panel.example.com:8000/get/it/"+ann+"/clash")), []string{Text(m.customer("ann"), "uuid")})
	Contains(t, m.Page("/panel/").Body, "still use an old link: 2")
	Equal(t, "the new link's reply names another", Fetch(t, link).Header.Get("New-Url"), "")
	Contains(t, m.Page("/panel/").Body, "still use an old link: 1")
	Equal(t, "who", m.Found("oldLink=true"), []string{Text(m.customer("bob"), "uuid")})

	m.Block(OldDomain)
	Equal(t, "while the new link does not open", m.ask(ann).Header.Get("New-Url"), "")
	m.Edit("providers/acme", Moves(OldDomain, NewDomain))
	m.Settle()
	Equal(t, "after a migration", DomainOf(m.ask(ann).Header.Get("New-Url")), NewDomain)
	Equal(t, "on a host of the provider's", Send(t, http.MethodGet, m.Instance()+"/sub/"+ann, nil, "X-Forwarded-Host", NewDomain+":8000").Status, 200)
}

func TestACrowdOfAppsIsToldItsNewLinks(t *testing.T) {
	m, panel := newMover(t), newMarzban()
	const crowd = 80 // More than an instance works on at once.
	for i := range crowd {
		panel.add(fmt.Sprint("user", i), vision, nil)
	}
	m.run("marzban", panel.onSQLite(t)).OK(t)
	told := AtOnce(crowd, func(i int) bool {
		r := Send(t, http.MethodGet, m.URL+"/sub/"+tokenOf(fmt.Sprint("user", i), time.Now()), nil, "X-Forwarded-Host", NewDomain, "X-Forwarded-For", NewAddress())
		return r.Header.Get("New-Url") != ""
	})
	Equal(t, "apps that were told", told, map[bool]int{true: crowd})
}

func TestBadInputChangesNothing(t *testing.T) {
	m := newMover(t)
	changed := func(change func(*marzban)) string {
		panel := newMarzban()
		panel.add("ann", vision, nil)
		change(panel)
		return panel.onSQLite(t)
	}
	sound, soundXUI := changed(func(*marzban) {}), xui(3, Object{"email": "ann"}).sqlite(t)
	cut := func(file string, less int) string {
		content := ReadFile(t, file)
		return WriteFile(t, "cut", content[:len(content)-less])
	}
	var bomb bytes.Buffer
	zipped := gzip.NewWriter(&bomb)
	Must(t, tar.NewWriter(zipped).WriteHeader(&tar.Header{Name: "db_backup.sqlite", Size: 3 << 30}))
	Must(t, zipped.Close())
	newer := xui(3, Object{"email": "ann"})
	newer["client_inbounds"] = []Object{{"client": 0}}
	cutDump := newMarzban()
	cutDump.add("ann", vision, nil)
	files := cutDump.files()
	files["./.env"] += "SQLALCHEMY_DATABASE_URL=mysql://db/marzban"
	files["db_backup.sql"], _, _ = strings.Cut(cutDump.dump(), "-- Dump completed")

	m.Settle()
	for _, c := range [][3]string{
		{"3x-ui", sound, "import marzban"}, {"marzban", soundXUI, "import 3x-ui"}, {"remnawave", sound, "no other panel"},
		{"3x-ui", xui(2).sqlite(t), "no customers"}, {"marzban", changed(func(p *marzban) { p.tables["users"][0]["absent"] = 1 }), "no customers"},
		{"marzban", cut(sound, 4), "cut short"}, {"marzban", cut(sound, 400), "cut short"}, {"3x-ui", cut(soundXUI, 5000), "cut short"}, {"marzban", pack(t, files), "cut short"},
		{"marzban", changed(func(p *marzban) { p.tables["alembic_version"][0]["version_num"] = "abc" }), "version that is not known"}, {"3x-ui", newer.sqlite(t), "version that is not known"},
		{"marzban", changed(func(p *marzban) { p.tables["hosts"] = p.tables["hosts"][:1]; p.tables["hosts"][0]["is_disabled"] = 1 }), "no server"},
		{"marzban", WriteFile(t, "bomb", bomb.String()), "over 2 GiB"}, {"marzban", WriteFile(t, "empty", ""), "expected the .tar.gz"}, {"3x-ui", "nowhere.db", "no such file"},
		{"marzban", changed(func(p *marzban) { p.env = "XRAY_SUBSCRIPTION_URL_PREFIX='https://a.example {\nimport x'" }), "no http or https URL"},
		{"marzban", changed(func(p *marzban) { p.env += "UVICORN_SSL_CERTFILE='/a\n}'\nUVICORN_SSL_KEYFILE=/b" }), "plain, whole paths"},
	} {
		out := t.TempDir()
		Equal(t, "writes", m.Meter.During(func() { m.run(c[0], c[1], "--out", out).Refused(t, c[2]) }).Writes, 0)
		written, _ := os.ReadDir(out)
		Equal(t, "files", len(written), 0)
	}
	m.run("marzban", sound, "--provider", "other").Refused(t, "not for the provider")

	outside := filepath.Join(t.TempDir(), "outside.json")
	files = cutDump.files()
	files["db_backup.sqlite"], files[outside], files["../../../../.."+outside] = ReadFile(t, cutDump.sqlite(t)), "{}", "{}"
	m.run("marzban", pack(t, files), "--out", t.TempDir()).OK(t)
	_, err := os.Stat(outside)
	Equal(t, "nothing lands outside", os.IsNotExist(err), true)
}
