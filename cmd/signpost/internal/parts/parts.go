// Package parts tells commands which parts of Signpost a project has. Functions know that from SIGNPOST_PARTS.
//
// It owns this document:
//
//	system/{parts}   what deploy or dev last set up, as "app" or "app,vpn"
package parts

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
)

// All is the default of --parts.
const All = "app,vpn"

const recordPath, field = "system/parts", "parts"

// Split returns the names in a list of parts, sorted and each once.
func Split(text string) []string {
	names := strings.FieldsFunc(strings.ToLower(text), func(c rune) bool { return c == ',' || c == ' ' })
	slices.Sort(names)
	return slices.Compact(names)
}

// Read reads --parts.
func Read(text string) ([]string, error) {
	names := Split(text)
	if joined := strings.Join(names, ","); joined != "app" && joined != All {
		return nil, fmt.Errorf("--parts: expected app or %s, got %q", All, text)
	}
	return names, nil
}

// Record notes a project's parts.
func Record(ctx context.Context, db *firestore.Client, names []string) error {
	_, err := db.Doc(recordPath).Set(ctx, map[string]string{field: strings.Join(names, ",")})
	return err
}

// Recorded returns nil for a project that has no record.
func Recorded(ctx context.Context, db *firestore.Client) ([]string, error) {
	snap, err := store.Get(ctx, db.Doc(recordPath))
	if err != nil {
		return nil, err
	}
	joined, _ := snap.Data()[field].(string)
	return Split(joined), nil
}
