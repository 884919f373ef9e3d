package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep"
)

func (a *app) renameProvider(ctx context.Context, args []string) (*output, error) {
	from, to := args[0], args[1]
	has, err := a.reconciler().Inventory(ctx, from)
	if err != nil {
		return nil, err
	}
	err = a.ask(fmt.Sprintf("These move from %s to %s, and keep working:", from, to),
		"Domains: "+cell(has.Domains),
		fmt.Sprintf("Devices, with their seats: %d", has.Devices),
		fmt.Sprintf("Sold subscriptions: %d", has.Subscriptions),
		fmt.Sprintf("Resellers: %d", len(has.Resellers)),
		fmt.Sprintf("Tokens and sessions: %d", has.Tokens),
		fmt.Sprintf("Notifications: %d", has.Notifications),
		"While they move, some requests are told to try again.")
	if err != nil {
		return nil, err
	}
	err = a.reconciler().Rename(ctx, from, to)
	return say(map[string]any{"id": to, "moved": has}, "%s is now %s.", from, to), err
}

func (a *app) deleteProvider(ctx context.Context, args []string) (*output, error) {
	id := args[0]
	has, err := a.askToDelete(ctx, id, "provider "+id)
	if err != nil {
		return nil, err
	}
	if err := a.reconciler().Delete(ctx, id); err != nil {
		return nil, fmt.Errorf("%w; the deletion is not finished, so run it again", err)
	}
	return say(map[string]any{"id": id, "deleted": has}, "Provider %s is deleted.", id), nil
}

// askToDelete lists all that would go with a provider, and returns it.
func (a *app) askToDelete(ctx context.Context, id, called string) (upkeep.Inventory, error) {
	has, err := a.reconciler().Inventory(ctx, id)
	if err != nil {
		return has, err
	}
	effects := []string{
		"Domains that become free: " + cell(has.Domains),
		fmt.Sprintf("Devices that lose Premium and their seats: %d", has.Devices),
		fmt.Sprintf("Sold subscriptions that are deleted, with no refund: %d", has.Subscriptions),
		fmt.Sprintf("Tokens and sessions that end: %d", has.Tokens),
		fmt.Sprintf("Notifications that are deleted: %d", has.Notifications),
	}
	for _, r := range has.Resellers {
		effects = append(effects, fmt.Sprintf("Reseller %s is deleted, with %s rubles on its balance", r.ID, r.Balance))
	}
	effects = append(effects, "Its VPN servers keep the users they have until each expires, so stop them too.")
	return has, a.ask("Deleting "+called+" cannot be undone:", effects...)
}

func (a *app) confirmCommand() *cobra.Command {
	var isSame, isNew bool
	cmd := a.asking(a.connected("confirm ID", "Say whose a document is that has come back with neither its old name nor an old domain", func(ctx context.Context, args []string) (_ *output, err error) {
		id := args[0]
		switch {
		case isSame == isNew:
			return nil, errors.New("usage: signpost provider confirm ID --same, or signpost provider confirm ID --new")
		case isSame:
			err = a.reconciler().ConfirmSame(ctx, id)
		default:
			err = a.confirmNew(ctx, id)
		}
		if err != nil {
			return nil, err
		}
		return a.showProvider(ctx, args)
	}))
	cmd.Flags().BoolVar(&isSame, "same", false, "it is the same provider, and gets its customers and tokens back")
	cmd.Flags().BoolVar(&isNew, "new", false, "it is another company, and all that the earlier one had is deleted")
	return cmd
}

func (a *app) confirmNew(ctx context.Context, id string) error {
	if _, snap, err := provider.Load(ctx, a.db, id); !provider.IsUnconfirmed(snap, err) {
		return cmp.Or(err, fmt.Errorf("%s has no document that waits to be confirmed", id))
	}
	if _, err := a.askToDelete(ctx, id, "the provider that had the id "+id); err != nil {
		return err
	}
	return a.reconciler().ConfirmNew(ctx, id)
}
