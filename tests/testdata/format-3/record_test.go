// This file made the fixture beside it. To make it again, copy this file into
// tests/importing of a checkout of commit 6a1bf3a, and run there:
//
//	FIXTURE=<this folder> go test ./tests/importing -run TestRecord
package importing_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"
	"time"

	pb "cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/client"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestRecord(t *testing.T) {
	folder := os.Getenv("FIXTURE")
	save := func(name string, data []byte) { Must(t, os.WriteFile(filepath.Join(folder, name), data, 0o600)) }

	// A real node reports a download, and is stopped.
	stateFile := filepath.Join(t.TempDir(), "state.json")
	s := NewWorld(t).NewReseller(9000, Object{"deviceLimit": 2, "tariffs": []any{PlusTariff()}})
	v, w := s.StartVPN(t, stateFile), s.World
	w.Edit("providers/acme", Object{"theme.accent": "#123456", "maxDevices": 2, "domains": []string{OldDomain, NewDomain, ThirdDomain}})
	d := w.Desk("acme")
	bought := s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "order-1").OK(t)
	id, link := Text(bought, "uuid"), Text(bought, "subscriptionUrl")
	tunnel := v.Connect(link)
	v.Expect(tunnel, "at first", true)
	tunnel.Download(500_000)
	v.Round()
	v.Round()
	v.Node.Kill()
	save("node.json", []byte(ReadFile(t, stateFile)))

	// Sales of every kind, on two tariffs. The default one sells at the built-in prices.
	s.Call("/vpn/hwid/increase", Object{"uuid": id, "delta": 3}).OK(t)
	Fetch(t, link, "X-Hwid", "phone")
	year := Text(s.Call("/vpn/buy", Object{"period_months": 12, "tariff": "plus", "client_key": "bob"}).OK(t), "uuid")
	s.Call("/vpn/trial", Object{"tariff": "plus", "telegram_id": 7}).OK(t)
	d.API("POST", "/subscriptions", Object{"name": "Waits", "months": 6, "startsOnFirstUse": true}, "Idempotency-Key", "issue-1").OK(t)
	d.API("POST", "/subscriptions", Object{"name": "For ever", "neverExpires": true}).OK(t)
	limited := Text(d.API("POST", "/subscriptions", Object{"name": "Used up", "months": 1, "tariff": "plus"}).OK(t), "uuid")

	// A second node is in trouble, and a third one's subscriber has used its traffic up.
	riga := Text(d.API("POST", "/nodes", Object{"name": "riga"}).OK(t), "token")
	w.ReportWith(riga, "r1", Object{"xrayVersion": "26.3.27", "users": 5, "active": 2}, Object{"id": limited, "download": 1000}, Object{"id": year, "download": 10}).OK(t)
	w.ReportWith(riga, "r2", Object{"trouble": "cannot reach Xray: connection refused"}).OK(t)
	relay := Text(d.API("POST", "/relays", Object{"domain": "relay.example"}).OK(t), "token")

	// An imported panel, and days added to everybody twice.
	panel := newMarzban()
	panel.add("ann", vision, nil)
	panel.add("off", vision, Object{"status": "disabled"})
	panel.add("held", vision, Object{"status": "on_hold", "expire": nil, "on_hold_expire_duration": 30 * 86400})
	Execute(t, Scratch, mover{Desk: d}.env(), Binary(t), "import", "marzban", panel.onSQLite(t), "--provider", "acme", "--address", "vpn.example.com").OK(t)
	extension := Text(d.API("POST", "/subscriptions/extend", Object{"days": 3}, "Idempotency-Key", "outage-1").OK(t), "id")
	d.API("POST", "/subscriptions/extend", Object{"days": 5, "tariff": "plus"}, "Idempotency-Key", "outage-2").OK(t)

	// A supporter's access with a session, and alerts that have told of the node.
	anna := d.API("POST", "/access", Object{"name": "Anna", "role": "support"}).OK(t)
	annasCookie, _, _ := strings.Cut(Send(t, http.MethodGet, Text(anna, "link"), nil).Header.Get("Set-Cookie"), ";")
	pager := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer pager.Close()
	alertSecret := Text(d.API("POST", "/alerts", Object{"url": pager.URL}).OK(t), "secret")
	w.Watch()

	// Ann and the Go client have moved, Bob has not, and Eve is parked on a domain that was removed.
	app, err := client.New(client.Options{URL: w.URL, AppSecret: AppSecret, HWID: "go", CacheDir: filepath.Join(folder, "client-cache"), FirebaseAPIKey: "key", AuthURL: w.URL})
	Must(t, err)
	saved := "https://" + OldDomain + "/sub/x"
	registered, err := app.Register(w.Ctx, saved, client.Device{Platform: "linux"})
	Must(t, err)
	w.Register("ann", OldDomain)
	w.Register("bob", OldDomain)
	domains := Items(w.Doc("providers/acme"), "domains")
	w.Edit("providers/acme", Object{"domains": append(domains, "removed.example")})
	w.Edit("providers/acme", With(Moves(OldDomain, NewDomain), Object{"domains": domains}))
	w.Register("eve", "removed.example")
	w.App(w.URL, "ann", "ack", Object{"deviceId": DeviceID("ann", OldDomain), "subscriptionNewDomain": NewDomain}).OK(t)
	_, err = app.Sync(w.Ctx, registered.DeviceID, saved, func(moved string) error { saved = moved; return nil })
	Must(t, err)
	_, err = app.Config(w.Ctx, saved)
	Must(t, err)
	Fetch(t, w.On(NewDomain, link), "X-Hwid", "phone")
	w.Sweep()

	// What the release itself says of each subscription, for later ones to be held against.
	said := Object{}
	for _, uuid := range d.Found("") {
		said[uuid] = d.API("GET", "/subscriptions/"+uuid, nil).OK(t)
	}
	text, _ := json.Marshal(said)
	save("subscriptions.json", []byte(strings.ReplaceAll(string(text), w.URL, "")))

	conn, err := store.DialEmulator(Firestore().Host)
	Must(t, err)
	root := "projects/" + w.Settings.Project + "/databases/(default)/documents"
	stream, err := pb.NewFirestoreClient(conn).RunQuery(w.Ctx, &pb.RunQueryRequest{Parent: root, QueryType: &pb.RunQueryRequest_StructuredQuery{
		StructuredQuery: &pb.StructuredQuery{From: []*pb.StructuredQuery_CollectionSelector{{AllDescendants: true}}},
	}})
	Must(t, err)
	var lines []byte
	for reply, err := stream.Recv(); err == nil; reply, err = stream.Recv() {
		name := strings.TrimPrefix(reply.GetDocument().GetName(), root+"/")
		if name != "" && !strings.HasPrefix(name, "barriers/") {
			encoded, _ := protojson.Marshal(&pb.Document{Name: name, Fields: reply.GetDocument().GetFields()})
			line, _ := json.Marshal(json.RawMessage(encoded))
			lines = append(append(lines, line...), '\n')
		}
	}
	save("firestore.jsonl", lines)
	known, _ := json.MarshalIndent(Object{
		"recordedAt": time.Now().UTC(), "resellerToken": s.Token, "providerToken": d.Token, "cookie": d.Cookie, "balance": s.Balance(),
		"supportToken": Text(anna, "token"), "supportCookie": annasCookie, "alertSecret": alertSecret, "nodeToken": riga, "relayToken": relay,
		"uuid": id, "link": path.Base(link), "oldLink": tokenOf("ann", time.Now().AddDate(50, 0, 0)), "extension": extension, "deviceId": registered.DeviceID,
	}, "", "  ")
	save("known.json", known)

	env := PersonEnv(t)
	dev := StartDev(t, env, "--no-demo", "--data", filepath.Join(folder, "dev-data"))
	Execute(t, Scratch, env, Binary(t), "provider", "apply", WriteFile(t, "kept.yaml", "isPremium: true\ndomains: kept.example")).OK(t)
	dev.Stop(t)
}
