package deploy

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
)

// checkFormat refuses a later release's database before anything is changed.
func (d *deployment) checkFormat(ctx context.Context) error {
	if d.location == "" {
		return nil
	}
	return d.withUpgrader(ctx, func(u upgrade.Upgrader) error { return upgrade.Check(ctx, u.DB) })
}

// requireUpgraded keeps --only from an earlier release's project, whose other functions could not read converted data.
func (d *deployment) requireUpgraded(ctx context.Context) error {
	type record struct {
		Format int `firestore:"format"`
		// RepeatFrom is set until a deployment that has converted data has also replaced every function.
		RepeatFrom int `firestore:"repeatFrom"`
	}
	return d.withUpgrader(ctx, func(u upgrade.Upgrader) error {
		r, _, err := store.Load[record](ctx, u.DB.Doc("system/upgrade"))
		if err == nil && (r.Format < upgrade.Format || r.RepeatFrom > 0) {
			return fmt.Errorf("--only: the database has an older format, or its upgrade to format %d is not finished. "+
				"That upgrade needs every function of this release; deploy everything, without --only", upgrade.Format)
		}
		return err
	})
}

// upgradeData comes before the functions, which read only the current format.
func (d *deployment) upgradeData(ctx context.Context) error {
	d.note("Bringing what is stored to format %d.", upgrade.Format)
	err := d.withUpgrader(ctx, func(u upgrade.Upgrader) error { return u.BeforeDeploying(ctx) })
	if errors.Is(err, upgrade.ErrLeftOver) {
		d.note("%s", strings.ReplaceAll(err.Error(), "\n", "; "))
		return nil
	}
	return err
}

// askToUpgradeAgain comes once no function of the earlier release is left.
func (d *deployment) askToUpgradeAgain(ctx context.Context) error {
	return d.withUpgrader(ctx, func(u upgrade.Upgrader) error { return u.AfterDeploying(ctx) })
}

// withUpgrader reaches Firestore as gcloud's user, so that a deployment needs no second sign-in.
func (d *deployment) withUpgrader(ctx context.Context, use func(upgrade.Upgrader) error) error {
	if d.DryRun {
		return nil
	}
	db, err := store.OpenAs(ctx, d.Project, d.FirestoreEmulator, oauth2.ReuseTokenSource(nil, gcloudTokens(func() (string, error) { return d.accessToken(ctx) })))
	if err != nil {
		return err
	}
	defer func() { _ = db.Close() }()
	settings := serve.Settings{Project: d.Project, PublicURL: d.variables["SIGNPOST_URL"], SubscriptionURL: d.variables["SIGNPOST_SUBSCRIPTION_URL"]}
	return use(upgrade.Upgrader{DB: db, Devices: device.NewRegistry(db), Sites: settings.Sites()})
}

type gcloudTokens func() (string, error)

func (get gcloudTokens) Token() (*oauth2.Token, error) {
	token, err := get()
	return &oauth2.Token{AccessToken: token, Expiry: time.Now().Add(time.Minute)}, err
}
