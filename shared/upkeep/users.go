package upkeep

import (
	"context"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// users counts the devices and the running subscriptions on a domain.
type users struct{ devices, subscriptions int64 }

func (u users) any() bool { return u.devices > 0 || u.subscriptions > 0 }

func usersOn(ctx context.Context, db *firestore.Client, providerID, name string) (u users, err error) {
	if u.devices, err = device.CountOn(ctx, db, domain.Hashes(name)); err != nil {
		return u, err
	}
	u.subscriptions, err = vpn.CountOn(ctx, db, providerID, name)
	return u, err
}

// InUse reports whether any device or running subscription is on one of a provider's domains.
func InUse(ctx context.Context, db *firestore.Client, providerID, name string) (bool, error) {
	u, err := usersOn(ctx, db, providerID, name)
	return u.any(), err
}

var (
	stillServed = lang.T(
		"%[1]s is off the list, and stays served while it is in use: %[2]d devices and %[3]d subscriptions are on it; "+
			"%[4]s, or have the operator end it with `signpost domain release %[1]s`",
		"%[1]s убран из списка, но обслуживается, пока им пользуются: на нём устройств %[2]d и подписок %[3]d; "+
			"%[4]s или попросите оператора выполнить `signpost domain release %[1]s`")
	moveThem    = lang.T("move them with a migration from %s", "переведите их переездом с %s")
	moveTheRest = lang.T("the corrected migration is moving those whom it brought there; move any others with a migration from %s",
		"исправленный переезд уже переводит тех, кого он туда привёл; остальных переведите переездом с %s")
)

// removedDomains returns a problem for each domain that the provider has removed while somebody is on it.
func removedDomains(ctx context.Context, db *firestore.Client, p *provider.Provider, held provider.Holdings, plan migration.Plan) (problems []fault.Problem, err error) {
	for _, name := range slices.DeleteFunc(held.Domains(), p.Lists) {
		if slices.ContainsFunc(p.Migrations, func(m provider.Migration) bool { return m.From == name && !leavesSome(m) }) {
			continue
		}
		u, err := usersOn(ctx, db, p.ID, name)
		if err != nil {
			return nil, err
		}
		advice := moveThem
		if slices.ContainsFunc(plan.Corrections(), func(c migration.Correction) bool { return c.To == name }) {
			advice = moveTheRest
		}
		if u.any() {
			problems = append(problems, fault.At("domains", stillServed.F(name, u.devices, u.subscriptions, advice.F(name))))
		}
	}
	return problems, nil
}
