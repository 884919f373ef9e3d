// Package indexes reads Firestore's indexes, which each part of Signpost lists in shared/PART/indexes.json.
package indexes

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// File is in the form that firebase-tools deploys.
type File struct {
	Indexes        []Index    `json:"indexes"`
	FieldOverrides []Override `json:"fieldOverrides"`
}

// Index is a composite index.
type Index struct {
	CollectionGroup string  `json:"collectionGroup"`
	QueryScope      string  `json:"queryScope"`
	Fields          []Field `json:"fields"`
}

// Field is one field of a composite index, or with QueryScope a single-field index.
type Field struct {
	FieldPath   string `json:"fieldPath,omitempty"`
	QueryScope  string `json:"queryScope,omitempty"`
	Order       string `json:"order,omitempty"`
	ArrayConfig string `json:"arrayConfig,omitempty"`
}

// Override replaces the single-field indexes that Firestore would keep for a field.
type Override struct {
	CollectionGroup string  `json:"collectionGroup"`
	FieldPath       string  `json:"fieldPath"`
	TTL             bool    `json:"ttl,omitempty"`
	Indexes         []Field `json:"indexes"`
}

// Read merges the indexes of some parts of a checkout. With no parts, it takes all.
func Read(checkout fs.FS, parts []string) (merged File, err error) {
	names, _ := fs.Glob(checkout, "shared/*/indexes.json") // The pattern is well formed.
	for _, name := range names {
		if len(parts) > 0 && !slices.Contains(parts, path.Base(path.Dir(name))) {
			continue
		}
		text, err := fs.ReadFile(checkout, name)
		if err != nil {
			return merged, err
		}
		var file File
		if err := json.Unmarshal(text, &file); err != nil {
			return merged, fmt.Errorf("read %s: %w", name, err)
		}
		merged.Indexes = append(merged.Indexes, file.Indexes...)
		merged.FieldOverrides = append(merged.FieldOverrides, file.FieldOverrides...)
	}
	if len(merged.Indexes) == 0 {
		return merged, fmt.Errorf("no indexes.json is under shared: %w", fs.ErrNotExist)
	}
	return merged, nil
}

// String is the file's JSON, with an entry on each line.
func (f File) String() string {
	return fmt.Sprintf("{\n  \"indexes\": [%s\n  ],\n  \"fieldOverrides\": [%s\n  ]\n}\n", lines(f.Indexes), lines(f.FieldOverrides))
}

func lines[T any](entries []T) string {
	var all []string
	for _, entry := range entries {
		line, _ := json.Marshal(entry) // It has only text and flags.
		all = append(all, "\n    "+string(line))
	}
	return strings.Join(all, ",")
}
