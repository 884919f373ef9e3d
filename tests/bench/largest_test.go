//go:build bench

package bench_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// giant is a provider whose document and whose first subscription are as large as they may be.
type giant struct {
	Desk
	id, domain, node string
	bot              Reseller
	large            *subscription.Subscription
	// usual are subscriptions with 5 devices and a full history, which only the first two giants have.
	usual []*subscription.Subscription
}

func randomText(length int) string {
	var text strings.Builder
	for text.Len() < length {
		text.WriteString(rand.Text())
	}
	return text.String()[:length]
}

func largestProvider(id string) Object {
	servers := make([]string, 200)
	for i := range servers {
		servers[i] = fmt.Sprintf("vless://{uuid}@s%d.example.com:443?security=tls&type=ws&path=/%s#Server%d", i, randomText(800), i)
	}
	return Object{"name": id, "isPremium": true, "domains": []string{id + ".example.com", "spare-" + id + ".example.com"}, "vpn": Object{"servers": servers}}
}

func (g *giant) sell(b *testing.B, n, devices int, edits ...func(*subscription.Subscription)) (sold []*subscription.Subscription) {
	for range n {
		s := subscription.New(g.id, subscription.Owner{ResellerID: g.bot.ID, TelegramID: 42, ClientKey: "ann"}, Limits(entitlement.MaxDevices, 1<<40))
		AddMonth(s)
		s.PlaceOn(g.domain)
		for range devices {
			detail := randomText(100)
			s.Devices = append(s.Devices, subscription.Device{
				HWID: randomText(256), Platform: detail, OSVersion: detail, DeviceModel: detail, UserAgent: detail, UpdatedAt: time.Now(),
			})
		}
		for range min(devices*20, 20) {
			s.History = history.With(s.History, history.Entry{By: "panel", Action: "name", From: randomText(100), To: randomText(100)})
		}
		for _, edit := range edits {
			edit(s)
		}
		sold = append(sold, s)
	}
	for page := range slices.Chunk(sold, min(450, 2000/(devices+1))) {
		batch := store.NewBatch(g.DB)
		Must(b, subscription.Save(g.Ctx, g.DB, batch, page...))
		Must(b, batch.Commit(g.Ctx))
	}
	return sold
}

func newGiant(b *testing.B, w *World, id string) *giant {
	w.Set("providers/"+id, largestProvider(id))
	g := &giant{Desk: w.Desk(id), id: id, domain: id + ".example.com", node: w.NodeToken(id), bot: Reseller{World: w, ID: id + "-bot"}}
	var err error
	g.bot.Token, err = reseller.Create(w.Ctx, w.DB, g.bot.ID, id)
	Must(b, err)
	_, err = (&reseller.API{DB: w.DB}).Adjust(w.Ctx, g.bot.ID, 100_000_000, "", "")
	Must(b, err)
	g.large = g.sell(b, 1, entitlement.MaxDevices)[0]
	return g
}

// newGiants makes n providers. Two callers can take all of a gate's places, so the first two also have long lists.
func newGiants(b *testing.B, w *World, n int) (giants []*giant) {
	for i := range n {
		giants = append(giants, newGiant(b, w, fmt.Sprint("giant", i)))
	}
	for _, g := range giants[:2] {
		g.usual = slices.Concat(g.sell(b, 500, 5), g.sell(b, 4400, 0))
		g.sell(b, 51, entitlement.MaxDevices) // The newest, so that they fill the first page of a list.
		for i := range 199 {
			_, err := reseller.Create(w.Ctx, w.DB, fmt.Sprint(g.id, "-", i), g.id)
			Must(b, err)
			w.ReportWith(w.NodeToken(g.id), "first", nil).OK(b)
		}
		w.Fleet(g.id, g.domain, 500, longestToken)
	}
	return giants
}

// largestCustomers are a backup's, from the first on. Each has the given number of devices, and of slots.
func largestCustomers(first, n, devices, slots int) (customers []importing.Customer) {
	for i := range n {
		c := importing.Customer{Names: []string{fmt.Sprint("user", first+i)}}
		c.Name, c.Note, c.DeviceLimit = randomText(importing.MaxName), randomText(importing.MaxNote), int64(slots)
		for range devices {
			c.Devices = append(c.Devices, importing.Device{Hash: randomText(64), Platform: randomText(100), Model: randomText(100), SeenAt: time.Now()})
		}
		customers = append(customers, c)
	}
	return customers
}

func (g *giant) run(step string) importing.Run {
	return importing.Run{Step: step, Provider: g.id, Fingerprint: domain.Hash(g.id)}
}

func (g *giant) importPage(base string, customers []importing.Customer) Reply {
	return g.At(base).API(http.MethodPost, "/import", importing.Customers{Run: g.run(importing.CustomersStep), Customers: customers})
}

// importLargest imports a page of customers, each with as many devices as it may have.
func (g *giant) importLargest(b *testing.B) {
	g.API(http.MethodPost, "/import", importing.Panel{Run: g.run(importing.PanelStep), Kind: oldlink.XUI, Host: "old.example.org"}).OK(b)
	for i := range importing.MaxCustomers {
		g.importPage(g.Base, largestCustomers(i, 1, entitlement.MaxDevices, entitlement.MaxDevices)).OK(b)
	}
}

func longestToken(int) Object { return Object{"fcmToken": randomText(4096)} }

// event is a write that replaces a document with itself.
func event(b *testing.B, w *World, path string) emulator.Event {
	conn, err := store.DialEmulator(Firestore().Host)
	Must(b, err)
	defer func() { _ = conn.Close() }()
	doc, err := firestorepb.NewFirestoreClient(conn).GetDocument(w.Ctx, &firestorepb.GetDocumentRequest{Name: w.DB.Doc(path).Path})
	Must(b, err)
	encoded, err := proto.Marshal(doc)
	Must(b, err)
	e := emulator.Event{Project: w.Settings.Project, Path: path}
	for _, field := range []protowire.Number{1, 2} {
		e.Data = protowire.AppendBytes(protowire.AppendTag(e.Data, field, protowire.BytesType), encoded)
	}
	return e
}
