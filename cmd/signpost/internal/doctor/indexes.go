package doctor

import (
	"context"
	_ "embed"
	"fmt"
	"strings"

	"cloud.google.com/go/firestore"

	signpost "github.com/signpost-vpn/signpost"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/indexes"
)

// probeIndexes runs a query that only each composite index can serve.
func (d *Doctor) probeIndexes(ctx context.Context) error {
	file, err := indexes.Read(signpost.Files, d.Settings.Parts)
	if err != nil {
		return err
	}
	for _, index := range file.Indexes {
		q := d.DB.Collection(index.CollectionGroup).Limit(1)
		for _, field := range index.Fields {
			q = withTerm(q, field.FieldPath, field.Order)
		}
		if _, err := q.Documents(ctx).GetAll(); err != nil {
			return fmt.Errorf("%s: %w", index.CollectionGroup, err)
		}
	}
	return nil
}

var (
	//go:embed merged_app.txt
	appQueries string
	//go:embed merged_vpn.txt
	vpnQueries string
)

// probeMergedIndexes runs each query that has no index of its own. The emulator
// runs any query, so only a real Firestore can say that it merges others for them.
func (d *Doctor) probeMergedIndexes(ctx context.Context) error {
	queries := appQueries
	if d.Settings.Has(serve.VPNPart) {
		queries += vpnQueries
	}
	for line := range strings.Lines(queries) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		terms := strings.Fields(line)
		q := d.DB.Collection(terms[0]).Limit(1)
		for _, term := range terms[1:] {
			field, use, _ := strings.Cut(term, ":")
			q = withTerm(q, field, use)
		}
		if _, err := q.Documents(ctx).GetAll(); err != nil {
			return fmt.Errorf("%s: %w", strings.TrimSpace(line), err)
		}
	}
	return nil
}

// withTerm adds an order or a filter. Which indexes a query needs does not depend on its values.
func withTerm(q firestore.Query, field, use string) firestore.Query {
	switch use {
	case "ASCENDING":
		return q.OrderBy(field, firestore.Asc)
	case "DESCENDING":
		return q.OrderBy(field, firestore.Desc)
	case "ARRAY_CONTAINS":
		return q.Where(field, "array-contains", "doctor")
	case "IN":
		return q.Where(field, "in", []string{"doctor-1", "doctor-2"})
	default:
		return q.Where(field, "==", "doctor")
	}
}
