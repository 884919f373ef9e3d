package functions

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"

	"cloud.google.com/go/firestore"
	firebase "firebase.google.com/go/v4"
	"firebase.google.com/go/v4/appcheck"
	"firebase.google.com/go/v4/auth"
	"firebase.google.com/go/v4/messaging"
	"golang.org/x/oauth2"
	"google.golang.org/api/option"

	"github.com/signpost-vpn/signpost/functions/internal/panel"
	"github.com/signpost-vpn/signpost/internal/fresh"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/operatorapp"
	"github.com/signpost-vpn/signpost/internal/outbound"
	"github.com/signpost-vpn/signpost/internal/ratelimit"
	"github.com/signpost-vpn/signpost/internal/secrets"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/internal/telegram"
	"github.com/signpost-vpn/signpost/shared/app/config"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/app/notification"
	"github.com/signpost-vpn/signpost/shared/app/redirect"
	"github.com/signpost-vpn/signpost/shared/app/uninstall"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook"
)

// Instance is what one process shares between requests. It always has a
// Firestore client; each other one is opened by the first request that needs it.
type Instance struct {
	settings Settings
	db       *firestore.Client
	secrets  *secrets.Ring
	signer   *redirect.Signer
	proxies  ratelimit.Proxies
	relays   fresh.Cache[token.Grant]

	config     func() *config.Service
	panel      func() http.Handler
	devices    *device.Registry
	reconciler *upkeep.Reconciler
	deliveries *delivery.Runner
	latecomers *migration.Latecomers

	resellerAPI *reseller.Shop
	links       *subscription.Links
	linkCheck   linkcheck.Checker
	linkChecks  *linkcheck.Recent
	operatorApp operatorapp.App
	meter       *subscription.Meter
	webhooks    *webhook.Service
	alerts      *alert.Service

	configLimit, deviceLimit, tokenLimit, pageLimit, relayLimit *ratelimit.Limiter

	gates   map[string]*gate
	exports store.Lock
	// retrying counts the events that are waiting for another try.
	retrying atomic.Int64

	auth      lazy.Value[*auth.Client]
	appCheck  lazy.Value[*appcheck.Client]
	messaging lazy.Value[*messaging.Client]
}

// Open checks the settings and returns an instance. It waits for no service.
func Open(ctx context.Context, s Settings) (*Instance, error) {
	if err := s.check(); err != nil {
		return nil, err
	}
	ring, err := s.appSecrets()
	if err != nil {
		return nil, err
	}
	proxies, err := ratelimit.NewProxies(s.TrustedProxies, s.CloudService != "")
	if err != nil {
		return nil, fmt.Errorf("SIGNPOST_TRUSTED_PROXIES: %w", err)
	}
	app, err := operatorapp.Read(s.AppName, s.AppStores, s.AppImportLink)
	if err != nil {
		return nil, fmt.Errorf("SIGNPOST_APP_NAME, SIGNPOST_APP_STORES, SIGNPOST_APP_IMPORT_LINK: %w", err)
	}
	db, err := store.Open(ctx, s.Project, s.FirestoreEmulator, s.Dial...)
	if err != nil {
		return nil, err
	}
	signer, err := s.signer(db, ring)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	in := &Instance{settings: s, db: db, secrets: ring, signer: signer, proxies: proxies, operatorApp: app, devices: device.NewRegistry(db), gates: newGates()}
	in.config = sync.OnceValue(func() *config.Service { return config.New(db, ring, in.reconciler.InUse) })
	in.linkCheck = s.LinkCheck()
	in.reconciler = &upkeep.Reconciler{DB: db, Devices: in.devices, Sites: s.Sites(), LinkCheck: &in.linkCheck}
	in.latecomers = migration.NewLatecomers(db)
	in.deliveries = &delivery.Runner{
		DB: db, FCM: in.fcm, Budget: s.workBudget(),
		Loaders: map[string]delivery.Loader{
			migration.Kind: migration.Loader(db), migration.HandKind: migration.HandLoader,
			notification.Kind: notification.Loader(db), uninstall.Kind: uninstall.Loader,
		},
	}
	limiter := func(name string, limit, free int) *ratelimit.Limiter {
		secret := func(ctx context.Context) (string, error) { return ring.Get(ctx, "") }
		return ratelimit.New(ratelimit.Options{Name: name, Limit: limit, Free: free, DB: db, Secret: secret})
	}
	in.configLimit = limiter("config", 30, 3)
	// Mobile carriers put many devices behind one address, and a migration wakes them together.
	in.deviceLimit = limiter("devices", 300, 30)
	// These three only stop a runaway loop, so a count for each instance will do.
	in.tokenLimit = limiter("tokens", 1200, 1200)
	in.pageLimit = limiter("pages", 600, 600)
	in.relayLimit = limiter("relays", 30_000, 30_000)
	in.resellerAPI = &reseller.Shop{DB: db, Sites: s.Sites()}
	guard := outbound.Guard{Local: s.Local()}
	in.linkChecks = &linkcheck.Recent{Checker: in.linkCheck}
	in.webhooks = &webhook.Service{DB: db, Sites: s.Sites(), Guard: guard, Budget: s.workBudget()}
	in.alerts = &alert.Service{DB: db, LinkCheck: in.linkCheck, URL: s.publicURL(), TelegramURL: cmp.Or(s.TelegramURL, telegram.URL)}
	in.links = &subscription.Links{DB: db, Sites: s.Sites()}
	in.meter = &subscription.Meter{DB: db}
	in.panel = sync.OnceValue(func() http.Handler {
		return panel.New(panel.Options{
			DB: db, DNS: in.dns(), Signer: signer, ResellerAPI: in.resellerAPI, LinkCheck: in.linkCheck, Alerts: in.alerts,
			URL: s.publicURL(), PlainHTTP: s.Local(),
		})
	})
	return in, nil
}

// Close releases the instance's connections.
func (in *Instance) Close() error {
	return errors.Join(in.db.Close(), in.secrets.Close(), in.signer.Close())
}

// firebaseClient opens one of the Admin SDK's clients on first use.
func firebaseClient[T any](ctx context.Context, in *Instance, slot *lazy.Value[T], open func(*firebase.App, context.Context) (T, error)) (T, error) {
	return slot.Get(ctx, func(ctx context.Context) (T, error) {
		app, err := in.firebaseApp(ctx, in.credentials()...)
		if err != nil {
			return *new(T), err
		}
		return open(app, ctx)
	})
}

// credentials are none on Google Cloud, where the libraries find the service
// account. Locally only a token source stops them from probing the cloud metadata address.
func (in *Instance) credentials() []option.ClientOption {
	if !in.settings.Local() {
		return nil
	}
	return []option.ClientOption{option.WithTokenSource(oauth2.StaticTokenSource(&oauth2.Token{AccessToken: "owner"}))}
}

func (in *Instance) firebaseApp(ctx context.Context, options ...option.ClientOption) (*firebase.App, error) {
	// Signpost signs no tokens. Naming a signer keeps the SDK from looking for one.
	conf := &firebase.Config{ProjectID: in.settings.Project, ServiceAccountID: "unused@" + in.settings.Project}
	app, err := firebase.NewApp(ctx, conf, options...)
	if err != nil {
		return nil, fmt.Errorf("open Firebase: %w", err)
	}
	return app, nil
}
