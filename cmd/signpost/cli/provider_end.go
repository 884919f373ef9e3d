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

func (a *app) renameCommand() *cobra.Command {
	var yes consent
	return yes.flag(a.connected("rename OLD NEW", "Give a provider another id, with all that it has", func(ctx context.Context, args []string) error {
		from, to := args[0], args[1]
		has, err := a.reconciler().Inventory(ctx, from)
		if err != nil {
			return err
		}
		err = a.ask(yes, fmt.Sprintf("These move from %s to %s, and keep working:", from, to),
			"Domains: "+cell(has.Domains),
			fmt.Sprintf("Devices, with their seats: %d", has.Devices),
			fmt.Sprintf("Sold subscriptions: %d", has.Subscriptions),
			fmt.Sprintf("Resellers: %d", len(has.Resellers)),
			fmt.Sprintf("Tokens and sessions: %d", has.Tokens),
			fmt.Sprintf("Notifications: %d", has.Notifications),
			"While they move, some requests are told to try again.")
		if err != nil {
			return err
		}
		if err := a.reconciler().Rename(ctx, from, to); err != nil {
			return err
		}
		return a.say(map[string]any{"id": to, "moved": has}, "%s is now %s.", from, to)
	}))
}

func (a *app) deleteProviderCommand() *cobra.Command {
	var yes consent
	return yes.flag(a.connected("delete ID", "Delete a provider for good, with all that it has", func(ctx context.Context, args []string) error {
		id := args[0]
		has, err := a.reconciler().Inventory(ctx, id)
		if err != nil {
			return err
		}
		if err := a.ask(yes, fmt.Sprintf("Deleting provider %s cannot be undone:", id), effectsOfDeleting(has)...); err != nil {
			return err
		}
		if err := a.reconciler().Delete(ctx, id); err != nil {
			return fmt.Errorf("%w; the deletion is not finished, so run it again", err)
		}
		return a.say(map[string]any{"id": id, "deleted": has}, "Provider %s is deleted.", id)
	}))
}

func effectsOfDeleting(has upkeep.Inventory) []string {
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
	return append(effects, "Its VPN servers keep the users they have until each expires, so stop them too.")
}

func (a *app) confirmCommand() *cobra.Command {
	var yes consent
	var isSame, isNew bool
	cmd := yes.flag(a.connected("confirm ID", "Say whose a document is that has come back with neither its old name nor an old domain", func(ctx context.Context, args []string) (err error) {
		id := args[0]
		switch {
		case isSame == isNew:
			return errors.New("usage: signpost provider confirm ID --same, or signpost provider confirm ID --new")
		case isSame:
			err = a.reconciler().ConfirmSame(ctx, id)
		default:
			err = a.confirmNew(ctx, id, yes)
		}
		if err != nil {
			return err
		}
		return a.showProvider(ctx, args)
	}))
	cmd.Flags().BoolVar(&isSame, "same", false, "it is the same provider, and gets its customers and tokens back")
	cmd.Flags().BoolVar(&isNew, "new", false, "it is another company, and all that the earlier one had is deleted")
	return cmd
}

func (a *app) confirmNew(ctx context.Context, id string, yes consent) error {
	if _, snap, err := provider.Load(ctx, a.db, id); !provider.IsUnconfirmed(snap, err) {
		return cmp.Or(err, fmt.Errorf("%s has no document that waits to be confirmed", id))
	}
	has, err := a.reconciler().Inventory(ctx, id)
	if err != nil {
		return err
	}
	if err := a.ask(yes, fmt.Sprintf("Deleting the provider that had the id %s cannot be undone:", id), effectsOfDeleting(has)...); err != nil {
		return err
	}
	return a.reconciler().ConfirmNew(ctx, id)
}
