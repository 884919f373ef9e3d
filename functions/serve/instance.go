package serve

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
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
	transport "google.golang.org/api/transport/http"

	"github.com/signpost-vpn/signpost/internal/fresh"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/operatorapp"
	"github.com/signpost-vpn/signpost/internal/ratelimit"
	"github.com/signpost-vpn/signpost/internal/secrets"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/redirect"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

// Instance is what one process shares between requests. All else is opened by the first request that needs it.
type Instance struct {
	Settings    Settings
	DB          *firestore.Client
	Secrets     *secrets.Ring
	Signer      *redirect.Signer
	Proxies     ratelimit.Proxies
	OperatorApp operatorapp.App

	deviceLimit, tokenLimit, pageLimit, relayLimit *ratelimit.Limiter

	relays  fresh.Cache[token.Grant]
	exports store.Lock
	// retrying counts the events that are waiting for another try.
	retrying atomic.Int64
	// kept has what PerInstance has made, and the gates.
	kept sync.Map

	auth      lazy.Value[*auth.Client]
	appCheck  lazy.Value[*appcheck.Client]
	messaging lazy.Value[*messaging.Client]
}

// PerInstance returns a function that gives each instance one value, which open makes at the first call.
func PerInstance[T any](open func(*Instance) T) func(*Instance) T {
	key := new(int)
	return func(in *Instance) T { return kept(in, key, open) }
}

func kept[T any](in *Instance, key any, open func(*Instance) T) T {
	stored, found := in.kept.Load(key)
	if !found {
		stored, _ = in.kept.LoadOrStore(key, sync.OnceValue(func() T { return open(in) }))
	}
	return stored.(func() T)()
}

// NewLimiter returns a limit of requests a minute, of which the first free ones cost no write.
func (in *Instance) NewLimiter(name string, limit, free int) *ratelimit.Limiter {
	secret := func(ctx context.Context) (string, error) { return in.Secrets.Get(ctx, "") }
	return ratelimit.New(ratelimit.Options{Name: name, Limit: limit, Free: free, DB: in.DB, Secret: secret})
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
	in := &Instance{Settings: s, DB: db, Secrets: ring, Signer: signer, Proxies: proxies, OperatorApp: app}
	// Mobile carriers put many devices behind one address, and a migration wakes them together.
	in.deviceLimit = in.NewLimiter("devices", 300, 30)
	// These three only stop a runaway loop, so a count for each instance will do.
	in.tokenLimit = in.NewLimiter("tokens", 1200, 1200)
	in.pageLimit = in.NewLimiter("pages", 600, 600)
	in.relayLimit = in.NewLimiter("relays", 30_000, 30_000)
	return in, nil
}

// Close releases the instance's connections.
func (in *Instance) Close() error {
	return errors.Join(in.DB.Close(), in.Secrets.Close(), in.Signer.Close())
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
	if !in.Settings.Local() {
		return nil
	}
	return []option.ClientOption{option.WithTokenSource(oauth2.StaticTokenSource(&oauth2.Token{AccessToken: "owner"}))}
}

func (in *Instance) firebaseApp(ctx context.Context, options ...option.ClientOption) (*firebase.App, error) {
	// Signpost signs no tokens. Naming a signer keeps the SDK from looking for one.
	conf := &firebase.Config{ProjectID: in.Settings.Project, ServiceAccountID: "unused@" + in.Settings.Project}
	app, err := firebase.NewApp(ctx, conf, options...)
	if err != nil {
		return nil, fmt.Errorf("open Firebase: %w", err)
	}
	return app, nil
}

// FCM opens the messaging client on first use.
func (in *Instance) FCM(ctx context.Context) (*messaging.Client, error) {
	return in.messaging.Get(ctx, func(ctx context.Context) (*messaging.Client, error) {
		options := in.credentials()
		if host := in.Settings.FCMEmulator; host != "" {
			options = append(options, option.WithEndpoint("http://"+host+"/v1"))
		} else if in.Settings.Local() {
			return nil, errors.New("against the emulator, pushes need SIGNPOST_FCM_EMULATOR_HOST")
		}
		client, _, err := transport.NewClient(ctx, append(in.credentials(), option.WithScopes("https://www.googleapis.com/auth/firebase.messaging"))...)
		if err != nil {
			return nil, fmt.Errorf("find credentials for FCM: %w", err)
		}
		client.Transport = sendOnce{client.Transport}
		app, err := in.firebaseApp(ctx, append(options, option.WithHTTPClient(client))...)
		if err != nil {
			return nil, err
		}
		return app.Messaging(ctx)
	})
}

// sendOnce shows the Admin SDK a 500 in place of a 503 or a network error. The
// SDK would repeat those at once and within seconds, which FCM asks senders not
// to do, and it has no setting to stop that. The fan-out retries instead.
type sendOnce struct{ http.RoundTripper }

func (s sendOnce) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := s.RoundTripper.RoundTrip(request)
	var body []byte
	if err == nil {
		body, err = io.ReadAll(response.Body)
		_ = response.Body.Close()
	}
	if err != nil {
		slog.DebugContext(request.Context(), "FCM gave no reply", "error", err)
		response = &http.Response{StatusCode: http.StatusInternalServerError, Header: http.Header{}, Request: request}
	}
	if response.StatusCode == http.StatusServiceUnavailable {
		response.StatusCode = http.StatusInternalServerError
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, nil
}
