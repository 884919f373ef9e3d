package serve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/sethvargo/go-envconfig"
	"google.golang.org/grpc"

	"github.com/signpost-vpn/signpost/internal/outbound"
	"github.com/signpost-vpn/signpost/internal/secrets"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/redirect"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
)

// Settings configure an instance. docs/contributors/local.md describes the variables.
type Settings struct {
	Project string `env:"GOOGLE_CLOUD_PROJECT, default=$GCLOUD_PROJECT"`
	// Parts names the deployed parts. Empty means all.
	Parts           []string `env:"SIGNPOST_PARTS"`
	AppSecret       string   `env:"SIGNPOST_APP_SECRET"`
	AppSecretKids   []string `env:"SIGNPOST_APP_SECRET_KIDS"`
	SigningKey      string   `env:"SIGNPOST_SIGNING_KEY"`
	TrustedProxies  []string `env:"SIGNPOST_TRUSTED_PROXIES"`
	RequireAppCheck bool     `env:"SIGNPOST_REQUIRE_APP_CHECK"`
	// SubscriptionURL replaces https://<the provider's domain> in subscription links. {domain} in it stands for that domain.
	SubscriptionURL string `env:"SIGNPOST_SUBSCRIPTION_URL"`
	// PublicURL is where the functions are reached.
	PublicURL string `env:"SIGNPOST_URL"`
	DNSServer string `env:"SIGNPOST_DNS_SERVER"`
	// TelegramURL replaces the address of Telegram's Bot API.
	TelegramURL string `env:"SIGNPOST_TELEGRAM_URL"`
	// These describe the operator's app, for the subscription page to offer it.
	AppName       string `env:"SIGNPOST_APP_NAME"`
	AppStores     string `env:"SIGNPOST_APP_STORES"`
	AppImportLink string `env:"SIGNPOST_APP_IMPORT_LINK"`
	// WorkBudget is how long one invocation works on a delivery.
	WorkBudget time.Duration `env:"SIGNPOST_WORK_BUDGET"`

	FirestoreEmulator     string `env:"FIRESTORE_EMULATOR_HOST"`
	AuthEmulator          string `env:"FIREBASE_AUTH_EMULATOR_HOST"`
	FCMEmulator           string `env:"SIGNPOST_FCM_EMULATOR_HOST"`
	SecretManagerEmulator string `env:"SIGNPOST_SECRET_MANAGER_EMULATOR_HOST"`

	// CloudService is set by Google Cloud, and by nothing else.
	CloudService string `env:"K_SERVICE"`

	// Dial lets tests and benchmarks watch the Firestore connection.
	Dial []grpc.DialOption
	// Clock lets tests age the config cache. If it is nil, the cache goes by time.Now.
	Clock func() time.Time
}

// ReadSettings reads the settings from an environment.
func ReadSettings(env envconfig.Lookuper) (Settings, error) {
	var s Settings
	if err := envconfig.ProcessWith(context.Background(), &envconfig.Config{Target: &s, Lookuper: env}); err != nil {
		return s, fmt.Errorf("read the environment: %w", err)
	}
	if parts := strings.Join(s.Parts, ","); !slices.Contains([]string{"", "app", "app,vpn"}, parts) {
		return s, fmt.Errorf("SIGNPOST_PARTS: expected app or app,vpn, got %q", parts)
	}
	return s, nil
}

// Now reads the Clock.
func (s Settings) Now() time.Time {
	if s.Clock == nil {
		return time.Now()
	}
	return s.Clock()
}

// Local reports whether the instance runs against the Firestore emulator. It
// then contacts nothing but the stand-ins that it is told of.
func (s Settings) Local() bool { return s.FirestoreEmulator != "" }

// HostingURL is the address of the project's default Hosting site.
func (s Settings) HostingURL() string { return "https://" + s.Project + ".web.app" }

// URL is where the functions are reached.
func (s Settings) URL() string { return cmp.Or(s.PublicURL, s.HostingURL()) }

// Sites says where subscription links point.
func (s Settings) Sites() link.Sites {
	return link.Sites{Fixed: s.SubscriptionURL, Fallback: s.URL()}
}

func (s Settings) appSecrets() (*secrets.Ring, error) {
	ring, err := secrets.New(secrets.Options{Secret: s.AppSecret, Kids: s.AppSecretKids, Project: s.Project, Emulator: s.SecretManagerEmulator})
	if err != nil {
		return nil, fmt.Errorf("SIGNPOST_APP_SECRET: %w", err)
	}
	return ring, nil
}

func (s Settings) signer(db *firestore.Client, appSecrets *secrets.Ring) (*redirect.Signer, error) {
	key := secrets.Options{Secret: s.SigningKey, Project: s.Project, Emulator: s.SecretManagerEmulator}
	signer, err := redirect.New(redirect.Options{DB: db, AppSecret: appSecrets, Kids: s.AppSecretKids, Key: key})
	if err != nil {
		return nil, fmt.Errorf("SIGNPOST_SIGNING_KEY: %w", err)
	}
	return signer, nil
}

// WithSigner opens the secrets that sign redirects for the length of one call.
func (s Settings) WithSigner(db *firestore.Client, use func(*redirect.Signer) error) error {
	ring, err := s.appSecrets()
	if err != nil {
		return err
	}
	signer, err := s.signer(db, ring)
	if err != nil {
		return err
	}
	return errors.Join(use(signer), signer.Close(), ring.Close())
}

// Budget is how long one invocation works on a delivery.
func (s Settings) Budget() time.Duration { return cmp.Or(s.WorkBudget, Worker.Timeout-time.Minute) }

func (s Settings) check() error {
	if s.CloudService != "" {
		for name, value := range map[string]string{
			"FIRESTORE_EMULATOR_HOST": s.FirestoreEmulator, "FIREBASE_AUTH_EMULATOR_HOST": s.AuthEmulator,
			"SIGNPOST_FCM_EMULATOR_HOST": s.FCMEmulator, "SIGNPOST_SECRET_MANAGER_EMULATOR_HOST": s.SecretManagerEmulator,
		} {
			if value != "" {
				return fmt.Errorf("%s is set on Google Cloud; unset it, since emulators check no credentials", name)
			}
		}
	}
	if s.Project == "" {
		return errors.New("GOOGLE_CLOUD_PROJECT is not set")
	}
	if err := cmp.Or(s.checkSecret("SIGNPOST_APP_SECRET", s.AppSecret), s.checkSecret("SIGNPOST_SIGNING_KEY", s.SigningKey)); err != nil {
		return err
	}
	if !s.Local() && s.AuthEmulator != "" {
		return errors.New("FIREBASE_AUTH_EMULATOR_HOST is set without FIRESTORE_EMULATOR_HOST, which would let unsigned tokens at real data")
	}
	return nil
}

func (s Settings) checkSecret(variable, value string) error {
	remote := strings.HasPrefix(value, secrets.Scheme)
	switch {
	case s.CloudService != "" && value != "" && !remote:
		return fmt.Errorf("on Google Cloud %s must name a secret in Secret Manager, as sm://NAME", variable)
	case s.Local() && remote && s.SecretManagerEmulator == "":
		return fmt.Errorf("against the emulator, %s is the secret itself, unless SIGNPOST_SECRET_MANAGER_EMULATOR_HOST is set", variable)
	}
	return nil
}

// LinkCheck returns what asks a domain whether it serves this deployment's links.
func (s Settings) LinkCheck() linkcheck.Checker {
	return linkcheck.Checker{Project: s.Project, Sites: s.Sites(), Guard: outbound.Guard{Local: s.Local()}}
}

// Has reports whether a part is deployed.
func (s Settings) Has(part Part) bool {
	return len(s.Parts) == 0 || slices.Contains(s.Parts, string(part))
}

// Reconciler returns one that looks after the parts that are deployed.
func (s Settings) Reconciler(db *firestore.Client, devices *device.Registry) *upkeep.Reconciler {
	r := &upkeep.Reconciler{DB: db, Devices: devices, Sites: s.Sites()}
	if s.Has(VPNPart) {
		r.VPN = &vpn.Wing{DB: db, LinkCheck: s.LinkCheck()}
	}
	return r
}
