package deploy

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/parts"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/store"
)

// scriptedGcloud knows a project with one function, a database and no index.
const scriptedGcloud = `#!/bin/sh
case "$*" in
"functions list"*) echo '[{"name": "projects/p/locations/europe-west1/functions/sweep", "labels": {"signpost-fingerprint": "any"}}]' ;;
"firestore databases describe"*) echo '{"locationId": "europe-west1"}' ;;
*) echo '[]' ;;
esac
`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestWhatDeployKeepsInTheDatabase(t *testing.T) {
	running, err := emulator.Start(t.Context(), []byte("service cloud.firestore { match /none { allow read: if false; } }"), "")
	must(t, err)
	defer running.Stop()
	o := options(io.Discard)
	o.FirestoreEmulator, o.Source, o.Variables = running.Host, "../../../..", map[string]string{proxiesVariable: "192.0.2.0/24"}
	db, err := store.Open(t.Context(), o.Project, running.Host)
	must(t, err)
	defer func() { _ = db.Close() }()
	var printed strings.Builder
	whole := &deployment{Options: o, shell: &shell{out: &printed}}

	t.Run("--only waits for a whole deployment to upgrade the data", func(t *testing.T) {
		t.Setenv("PATH", t.TempDir())
		must(t, os.WriteFile(filepath.Join(os.Getenv("PATH"), "gcloud"), []byte(scriptedGcloud), 0o700))
		only := o
		only.Partial, only.Functions = true, o.Functions[:1]
		refused := func(want string) {
			t.Helper()
			if err := Run(t.Context(), only); !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
		_, err := db.Doc("system/sweep").Set(t.Context(), object{"format": 3})
		must(t, err)
		refused("has an older format")
		record, err := store.Get(t.Context(), db.Doc("system/upgrade"))
		must(t, err)
		if record.Exists() {
			t.Error("the upgrade has begun")
		}
		must(t, whole.upgradeData(t.Context()))
		refused("deploy everything, without --only")
		must(t, whole.askToUpgradeAgain(t.Context()))
		refused("is missing; deploy without --only first") // The next check is that of the indexes.
	})

	t.Run("the parts are recorded when they change", func(t *testing.T) {
		for _, list := range []string{"app", "app", parts.All} {
			whole.Parts = parts.Split(list)
			must(t, whole.recordParts(t.Context()))
			if got, err := parts.Recorded(t.Context(), db); !slices.Equal(got, whole.Parts) {
				t.Errorf("got %q, %v, want %s", got, err, list)
			}
		}
		if got := strings.Count(printed.String(), "the parts are"); got != 2 {
			t.Errorf("they were written %d times, want 2", got)
		}
	})
}
