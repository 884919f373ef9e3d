package release_test

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"cloud.google.com/go/firestore"
	pb "cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// fixture is a recording of what a release stored, with the tokens and links that its users had.
type fixture struct {
	t      *testing.T
	folder string
	known  Object
	// recordedAt and shift give the time at which it seems to have been recorded.
	recordedAt time.Time
	shift      time.Duration
}

func openFixture(t *testing.T, folder string, age time.Duration) fixture {
	known := Parse(t, ReadFile(t, folder+"known.json"))
	recordedAt, err := time.Parse(time.RFC3339, Text(known, "recordedAt"))
	Must(t, err)
	return fixture{t, folder, known, recordedAt, (time.Since(recordedAt) - age).Truncate(time.Second)}
}

// read returns a file with its times and dates moved on.
func (f fixture) read(name string) string {
	content := regexp.MustCompile(`20\d\d-[\d-]+T[\d:.]+Z`).ReplaceAllStringFunc(ReadFile(f.t, f.folder+name), func(stamp string) string {
		at, err := time.Parse(time.RFC3339, stamp)
		Must(f.t, err)
		return at.Add(f.shift).Format(time.RFC3339Nano)
	})
	return strings.ReplaceAll(content, f.recordedAt.Format(`"2006-01-02"`), f.recordedAt.Add(f.shift).Format(`"2006-01-02"`))
}

// copy returns a folder that a program may change.
func (f fixture) copy() string {
	copied := filepath.Join(f.t.TempDir(), "copy")
	Must(f.t, os.CopyFS(copied, os.DirFS(f.folder)))
	return copied
}

// world holds the recorded database after a deployment whose upgrade was killed again and again, and then repeated.
func (f fixture) world() *World {
	w := f.asRecorded(ParallelWorld(f.t))
	w.Muted.Store(true)
	defer w.Muted.Store(false)
	kills := 0
	for upgradeUntilKilled(w, 3+kills) != nil {
		if kills++; kills == 50 {
			f.t.Fatal("the upgrade does not finish")
		}
	}
	Equal(f.t, "it was killed", kills > 0, true)
	Must(f.t, upgrader(w, w.DB).AfterDeploying(w.Ctx))
	Must(f.t, upgrader(w, w.DB).Run(w.Ctx))
	w.Settle()
	return w
}

func upgrader(w *World, db *firestore.Client) upgrade.Upgrader {
	return upgrade.Upgrader{DB: db, Devices: device.NewRegistry(db), Sites: w.Settings.Sites()}
}

// upgradeUntilKilled ends the upgrade once some commits have landed, before it has heard of the last.
func upgradeUntilKilled(w *World, commits int) error {
	ctx, kill := context.WithCancel(w.Ctx)
	defer kill()
	var landed atomic.Int64
	db, err := store.Open(ctx, w.Settings.Project, Firestore().Host, grpc.WithChainUnaryInterceptor(
		func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
			err := invoke(ctx, method, request, reply, conn, options...)
			if strings.HasSuffix(method, "/Commit") && landed.Add(1) == int64(commits) {
				kill()
				return ctx.Err()
			}
			return err
		}))
	Must(w.T, err)
	defer func() { _ = db.Close() }()
	return upgrader(w, db).BeforeDeploying(ctx)
}

// asRecorded loads the recorded database, whose events have all been lost.
func (f fixture) asRecorded(w *World) *World {
	w.StoredInFormat(0) // Unless the recording says more.
	request := &pb.CommitRequest{Database: "projects/" + w.Settings.Project + "/databases/(default)"}
	for line := range strings.Lines(f.read("firestore.jsonl")) {
		doc := &pb.Document{}
		Must(f.t, protojson.Unmarshal([]byte(line), doc))
		doc.Name = request.GetDatabase() + "/documents/" + doc.GetName()
		request.Writes = append(request.Writes, &pb.Write{Operation: &pb.Write_Update{Update: doc}})
	}
	conn, err := store.DialEmulator(Firestore().Host)
	Must(f.t, err)
	defer func() { _ = conn.Close() }()
	w.Muted.Store(true)
	defer w.Muted.Store(false)
	_, err = pb.NewFirestoreClient(conn).Commit(w.Ctx, request)
	Must(f.t, err)
	w.Settle()
	return w
}
