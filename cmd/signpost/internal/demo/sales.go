package demo

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

const (
	// botID has the made-up past. The reseller demo starts with none, for trying the API.
	botID     = "demo-bot"
	salesMade = 36
	gibibyte  = 1 << 30
)

var nodeNames = []string{"demo-amsterdam", "demo-helsinki"}

// addSales makes up a reseller with a month of sales, and nodes that carried them, the same each time.
func addSales(ctx context.Context, db *firestore.Client, batch *store.Batch) error {
	random, now := rand.New(rand.NewPCG(2, 2)), time.Now()
	bot := reseller.Reseller{ProviderID: ID, CreatedAt: now.AddDate(0, 0, -40)}
	ref := db.Collection("resellers").Doc(botID)
	if snap, err := store.Get(ctx, ref); err != nil || snap.Exists() {
		return err // Only the provider's document was deleted.
	}
	addNodes(db, batch)
	post := func(e reseller.Entry) {
		bot.Entries, bot.Balance = bot.Entries+1, bot.Balance+e.Amount
		e.Number, e.Balance = bot.Entries, bot.Balance
		batch.Create(ref.Collection("ledger").Doc(fmt.Sprintf("%012d", e.Number)), e)
	}
	post(reseller.Entry{At: bot.CreatedAt, Kind: "credit", Amount: 15_000_00, Note: "demo money"})
	var sold []*subscription.Subscription
	for i := range salesMade {
		left := float64(salesMade-1-i) / salesMade // Sales quicken towards today.
		at := now.Add(-time.Duration(left*left*38*24*60) * time.Minute)
		months, price := 1, reseller.Kopecks(129_00)
		if i > 8 && random.IntN(3) == 0 {
			months, price = 3, 349_00
		}
		s := soldSubscription(random, i, at, months)
		post(reseller.Entry{At: at, Kind: "buy", Amount: -price, Quantity: int64(months), Subscription: s.UUID, TelegramID: s.Owner.TelegramID, ClientKey: s.Owner.ClientKey})
		bot.Spent, bot.Sales, sold = bot.Spent+price, bot.Sales.WithTariff(at, s.TariffID(), int64(price)), append(sold, s)
	}
	batch.Create(ref, bot)
	return subscription.Save(ctx, db, batch, sold...)
}

func soldSubscription(random *rand.Rand, number int, boughtAt time.Time, months int) *subscription.Subscription {
	owner := subscription.Owner{ResellerID: botID, TelegramID: 100_000 + int64(number), ClientKey: fmt.Sprintf("order-%d", 500+number)}
	s := subscription.New(ID, owner, 3, 100*gibibyte)
	s.CreatedAt = boughtAt
	s.PlaceOn("example.com")
	s.Extend(boughtAt, months)
	s.History = []history.Entry{{At: boughtAt, By: history.By(history.ByReseller, botID), Action: history.Bought, To: s.ExpireAt}}
	s.Download = random.Int64N(1 + min(90, int64(time.Since(boughtAt).Hours()/6))*gibibyte)
	if number == 4 || number == 13 {
		s.Download = s.TrafficLimitBytes
	}
	devices := []subscription.Device{
		{Platform: "android", OSVersion: "15", DeviceModel: "Pixel 8", UserAgent: "Happ/3.1"},
		{Platform: "ios", OSVersion: "18.2", DeviceModel: "iPhone 15", UserAgent: "Happ/3.1"},
		{Platform: "windows", OSVersion: "11", DeviceModel: "Laptop", UserAgent: "Happ/3.0"},
	}
	for i, d := range devices[:1+random.IntN(len(devices))] {
		d.HWID, d.UpdatedAt = fmt.Sprintf("demo-%d-%d", number, i), time.Now().Add(-time.Since(boughtAt)/time.Duration(20-i))
		s.Devices = append(s.Devices, d)
		s.LastFetch = &subscription.Fetch{Domain: "example.com", At: d.UpdatedAt, App: d.UserAgent}
	}
	if s.Download > 0 {
		s.LastTraffic = &subscription.LastTraffic{At: s.LastFetch.At, Node: nodeNames[number%len(nodeNames)]}
	}
	return s
}

// issueSubscriptions adds a few that have names and no reseller.
func issueSubscriptions(ctx context.Context, db *firestore.Client) error {
	d, err := desk.Operator{DB: db}.OfProvider(ctx, ID)
	if err != nil {
		return err
	}
	for _, request := range []map[string]any{
		{"name": "Office router", "months": 12, "tariff": "plus"},
		{"name": "Trial week", "expireAt": time.Now().AddDate(0, 0, 2), "trafficLimitBytes": "10 GB"},
	} {
		if _, err := d.Issue(ctx, "", request); err != nil {
			return err
		}
	}
	return nil
}

// addNodes makes up nodes with a month of traffic. They have no tokens.
func addNodes(db *firestore.Client, batch *store.Batch) {
	random, now := rand.New(rand.NewPCG(3, 3)), time.Now()
	for i, name := range nodeNames {
		usual := int64(14 - 5*i)
		month := health.Health{Vitals: &nodeapi.Vitals{Version: "demo", XrayVersion: "26.3.27", Users: salesMade - 6, Active: usual - 2}}
		for ago := range 30 {
			bytes := usual * (gibibyte + random.Int64N(2*gibibyte))
			month.Days = append(month.Days, health.Day{Date: health.Date(now.AddDate(0, 0, ago-29)), Upload: bytes / 10, Download: bytes, MostActive: usual})
		}
		batch.Merge(health.Ref(db, domain.Hash(name)), map[string]any{
			"providerId": ID, "retired": false, "name": name, "createdAt": now.AddDate(0, 0, -40), "heardAt": now, "health": month,
		})
	}
}

// HearNodes keeps the made-up nodes from going silent. It leaves a retired one so.
func HearNodes(ctx context.Context, db *firestore.Client) error {
	for _, name := range nodeNames {
		if err := health.NewPolls(db).Note(ctx, domain.Hash(name), time.Now()); err != nil {
			return err
		}
	}
	return nil
}
