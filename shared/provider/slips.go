package provider

import (
	"reflect"
	"slices"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
)

// mayHaveSlipped spares a sound document the read of its last reading. A
// migration from a domain that is off the list is sound only if that is held.
func (p *Provider) mayHaveSlipped() bool {
	return p.Values.Flawed() || slices.ContainsFunc(p.Migrations, func(m Migration) bool { return !p.Lists(m.From) })
}

// mend returns the provider with the last good reading in place of each slip.
// Its problems and its Raw stay those of the document.
func (p *Provider) mend(last reading.Record) *Provider {
	if !p.mayHaveSlipped() {
		return p
	}
	past := schema.Past{Typed: last.Typed, Mended: last.Mended, Unknown: last.Mended == nil}
	if last.Typed == nil {
		past.Typed = last.Mended
	}
	doc := schema.Mend(Fields, p.Raw, past)
	if typed := schema.AsList(schema.ValueAt(p.Raw, "migrations")); len(typed) > 0 {
		doc["migrations"] = mendMigrations(typed, past.At("migrations"), slices.Concat(p.Domains, last.Held))
	}
	mended := Parse(p.ID, doc)
	mended.Raw, mended.Problems, mended.AsTyped, mended.possibleEnds = p.Raw, p.Problems, p.AsTyped, p.possibleEnds
	mended.Status, mended.createdAt, mended.updatedAt = p.Status, p.createdAt, p.updatedAt
	return mended
}

// mendMigrations keeps running each entry whose from has been mistyped. Any
// other slip stays in its entry, which pauses it: the last target may be just
// what the provider was trying to get away from.
func mendMigrations(typed []any, past schema.Past, domains []string) []any {
	from := func(entry any) string {
		raw, _ := entry.(map[string]any)
		values, _ := schema.Read(MigrationFields, raw)
		if name := values.Text("from"); slices.Contains(domains, name) {
			return name
		}
		return ""
	}
	return slices.Concat(typed, schema.LostToSlips(typed, past, from))
}

// maxRemembered keeps the reading of a document that is far too large from being refused, and its migrations with it.
const maxRemembered = 900_000

// Remember returns what must be kept of the provider, for the day that its
// document has a slip or is deleted.
func (p *Provider) Remember(held Holdings) reading.Reading {
	r := reading.Reading{Mended: p.mended, Held: held.Domains(), CreatedAt: p.createdAt}
	if !reflect.DeepEqual(p.Raw, p.mended) {
		r.Typed = p.Raw
	}
	if store.Size(r.Typed)+store.Size(r.Mended) > maxRemembered {
		r.Typed, r.Mended = nil, nil
	}
	return r
}
