package provider

import (
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
)

// A document that was deleted and written again is the same provider if it has the old
// name or an old domain. Otherwise it is unconfirmed: it may be another company's, so
// the provider counts as deleted until the operator says which it is.

// unconfirmedField is where status.problems says so.
const unconfirmedField = "id"

var unconfirmed = lang.T(
	"the document of %[1]s has come back with neither its old name nor an old domain, so it is not served and inherits nothing; "+
		"run `signpost provider confirm %[1]s` with --same if it is the same provider, or with --new if it is another",
	"документ %[1]s создан заново без прежнего названия и прежних доменов, поэтому он не обслуживается и ничего не наследует; "+
		"выполните `signpost provider confirm %[1]s` с --same, если это тот же провайдер, или с --new, если другой")

// mayBeUnconfirmed spares a document that Signpost has reported on the read of its last reading.
func mayBeUnconfirmed(snap *store.Snapshot) bool {
	problems, err := snap.DataAt("status.problems")
	if err != nil {
		return true
	}
	// The status of a document that has never been updated was copied into it.
	if snap.UpdateTime.Equal(snap.CreateTime) {
		return true
	}
	return slices.ContainsFunc(schema.AsList(problems), func(problem any) bool {
		return schema.ValueAt(problem, "field") == unconfirmedField
	})
}

// continues reports whether the provider is the one that was last read under its id.
func (p *Provider) continues(last reading.Record, lastSnap *store.Snapshot) bool {
	switch {
	case last.Ending:
		return false
	case !lastSnap.Exists(), last.MissingSince.IsZero() && p.createdAt.Equal(last.CreatedAt):
		return true // It has never been away.
	}
	name := Parse(p.ID, map[string]any{"name": last.Mended["name"]}).Name
	if name == "" && len(last.Held) == 0 {
		return true // There is nothing to tell it by.
	}
	return name != "" && strings.EqualFold(name, p.Name) || slices.ContainsFunc(last.Held, p.Lists)
}

// IsUnconfirmed takes what Load has returned.
func IsUnconfirmed(snap *store.Snapshot, err error) bool {
	return fault.Is(err, fault.NotFound) && snap.Exists()
}

// ReportUnconfirmed adds to batch the problem of an unconfirmed document, in place of any status that it was written with.
func ReportUnconfirmed(batch *store.Batch, snap *store.Snapshot) {
	problems := asStored([]fault.Problem{fault.At(unconfirmedField, unconfirmed.F(snap.Ref.ID))})
	report(batch, snap, map[string]any{"status": map[string]any{"problems": problems}})
}
