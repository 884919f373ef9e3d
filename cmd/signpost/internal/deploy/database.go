package deploy

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/indexes"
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
	return d.withUpgrader(ctx, func(u upgrade.Upgrader) error {
		finished, err := upgrade.IsFinished(ctx, u.DB)
		if err == nil && !finished {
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
	db, err := store.OpenAs(ctx, d.Project, d.FirestoreEmulator, d.tokens)
	if err != nil {
		return err
	}
	defer func() { _ = db.Close() }()
	settings := serve.Settings{Project: d.Project, PublicURL: d.variables["SIGNPOST_URL"], SubscriptionURL: d.variables["SIGNPOST_SUBSCRIPTION_URL"]}
	return use(upgrade.Upgrader{DB: db, Devices: device.NewRegistry(db), Sites: settings.Sites()})
}

// index is an entry of Firestore's own list.
type index struct {
	indexes.Index
	Name, State string
}

// describe names an index by what it holds, which is the same in the file and in Firestore.
func describe(i indexes.Index) string {
	var fields []string
	for _, f := range i.Fields {
		if f.FieldPath != "__name__" { // Firestore adds this one itself.
			fields = append(fields, f.FieldPath+" "+f.Order+f.ArrayConfig)
		}
	}
	return fmt.Sprintf("%s %s (%s)", strings.ToLower(i.QueryScope), i.CollectionGroup, strings.Join(fields, ", "))
}

// awaitIndexes returns once every index of the parts is ready. Other indexes are not its concern.
func (d *deployment) awaitIndexes(ctx context.Context) error {
	wanted, err := d.wantedIndexes()
	if err != nil {
		return err
	}
	return d.patiently(ctx, func() error {
		states, err := d.indexStates(ctx)
		if err != nil {
			return err
		}
		var building []string
		for _, name := range wanted {
			state, exists := states[name]
			switch {
			case state == "READY":
			case state == "NEEDS_REPAIR":
				return fmt.Errorf("the index %s could not be built; delete it in the Firebase console, then run deploy again", name)
			case d.Partial && !exists:
				return fmt.Errorf("the index %s is missing; deploy without --only first", name)
			default:
				building = append(building, name)
			}
		}
		if len(building) > 0 {
			return notYet(fmt.Sprintf("%d of %d indexes to be built, such as %s", len(building), len(wanted), building[0]))
		}
		return nil
	})
}

func (d *deployment) wantedIndexes() (names []string, err error) {
	if d.DryRun {
		return nil, nil
	}
	file, err := indexes.Read(os.DirFS(d.Source), d.Parts)
	if err != nil {
		return nil, err
	}
	for _, composite := range file.Indexes {
		names = append(names, describe(composite))
	}
	for _, field := range file.FieldOverrides {
		for _, i := range field.Indexes {
			i.FieldPath = field.FieldPath
			single := indexes.Index{CollectionGroup: field.CollectionGroup, QueryScope: i.QueryScope, Fields: []indexes.Field{i}}
			names = append(names, describe(single))
		}
	}
	return names, nil
}

var collectionGroupInName = regexp.MustCompile(`.*/collectionGroups/([^/]+)/.*`)

// indexStates returns the state of each composite and single-field index, by its description.
func (d *deployment) indexStates(ctx context.Context) (map[string]string, error) {
	var listed []index
	if err := d.look(ctx, d.gcloud("firestore indexes composite list", "--database=(default)", "--format=json"), &listed); err != nil {
		return nil, err
	}
	var fields []struct {
		Name        string
		IndexConfig struct{ Indexes []index }
	}
	if err := d.look(ctx, d.gcloud("firestore indexes fields list", "--database=(default)", "--format=json"), &fields); err != nil {
		return nil, err
	}
	for _, field := range fields {
		for _, single := range field.IndexConfig.Indexes {
			single.Name = field.Name
			listed = append(listed, single)
		}
	}
	states := map[string]string{}
	for _, i := range listed {
		i.CollectionGroup = collectionGroupInName.ReplaceAllString(i.Name, "$1")
		states[describe(i.Index)] = i.State
	}
	return states, nil
}
