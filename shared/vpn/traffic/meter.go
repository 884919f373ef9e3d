// Package traffic counts the bytes that nodes report.
//
// It owns this collection:
//
//	trafficReports/{hash}   a node's report that has been counted, under a TTL policy
package traffic

import (
	"context"
	"errors"
	"fmt"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic/unwritten"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

var (
	byteCount    = schema.Int(0, 1<<50)
	reportFields = []schema.Field{
		{Key: "id", Type: schema.Text(100), Required: true},
		{Key: "usage", Required: true, Type: schema.List(schema.Object(
			schema.Field{Key: "id", Type: schema.UUID, Required: true},
			schema.Field{Key: "upload", Type: byteCount},
			schema.Field{Key: "download", Type: byteCount},
		), nodeapi.MaxReportEntries)},
		{Key: "vitals", Type: health.VitalsType},
	}
)

// report is a checked Report.
type report struct {
	id    string
	usage map[string]nodeapi.Usage
	total nodeapi.Usage
	// vitals is nil from a node that expects its traffic to show at once.
	vitals *nodeapi.Vitals
}

func readReport(request map[string]any) (report, error) {
	values, err := schema.ReadRequest(reportFields, request)
	r := report{id: values.Text("id"), usage: map[string]nodeapi.Usage{}}
	if values.Has("vitals") {
		r.vitals = health.VitalsOf(values.Object("vitals"))
	}
	for _, entry := range values.Objects("usage") {
		id, upload, download := entry.Text("id"), entry.Int("upload"), entry.Int("download")
		if id == "" || upload+download == 0 {
			continue
		}
		r.usage[id] = nodeapi.Usage{Upload: r.usage[id].Upload + upload, Download: r.usage[id].Download + download}
		r.total = nodeapi.Usage{Upload: r.total.Upload + upload, Download: r.total.Download + download}
	}
	return r, err
}

// Meter counts the traffic that nodes report. An instance should have only one,
// so that a provider's reports queue instead of racing.
//
// It holds traffic back, and writes it to a subscription about once an hour, or
// as soon as it uses the subscription up.
type Meter struct {
	DB *firestore.Client

	providers store.Lock
}

// Count takes a report from the node with the given token, once however often
// it is sent. It passes over subscriptions that are gone or are another
// provider's. It returns the version that the provider's feed has reached.
func (m *Meter) Count(ctx context.Context, providerID, tokenHash string, request map[string]any) (version int64, err error) {
	r, err := readReport(request)
	if err != nil {
		return 0, err
	}
	counted := false
	for more := true; more; counted = true {
		err := m.commit(ctx, providerID, func(t *tally) (err error) {
			if !counted {
				if err := m.take(ctx, t, tokenHash, r); err != nil {
					return err
				}
			}
			more, err = t.write(ctx, t.urgent(), t.earliest(writtenEarly))
			version = t.version()
			return err
		})
		if err != nil {
			return 0, err
		}
	}
	return version, nil
}

// writtenEarly is how many subscriptions each report brings up to date before
// their time. It costs little, and a small provider's figures are then always fresh.
const writtenEarly = 3

// take adds a report to the held traffic and to its node's health, unless it has been counted.
func (m *Meter) take(ctx context.Context, t *tally, tokenHash string, r report) error {
	if len(r.usage) > 0 {
		counted, err := t.feed.Filed(ctx, m.DB, t.providerID, func(id string) *firestore.DocumentRef {
			return m.DB.Collection("trafficReports").Doc(domain.Hash(id + "/" + r.id))
		})
		if err != nil || counted.Exists() {
			return err
		}
		t.batch.Create(counted.Ref, map[string]any{"expireAt": time.Now().Add(nodeapi.ReportLife)})
	}
	node, err := health.Record(ctx, m.DB, t.batch, tokenHash, r.vitals, r.total, time.Now())
	if err != nil {
		return err
	}
	return t.add(ctx, r, schema.Shorten(node, 50))
}

// WriteDue writes the traffic that has been held long enough to its subscriptions.
func (m *Meter) WriteDue(ctx context.Context) error {
	ids, err := unwritten.Due(ctx, m.DB)
	errs := []error{err}
	for _, id := range ids {
		// The traffic of a provider that is being renamed is written under its new id.
		if err := m.writeDue(ctx, id); err != nil && !errors.Is(err, reading.ErrAway) {
			errs = append(errs, fmt.Errorf("write the traffic of %s: %w", id, err))
		}
	}
	return errors.Join(errs...)
}

func (m *Meter) writeDue(ctx context.Context, providerID string) error {
	for more := true; more; {
		err := m.commit(ctx, providerID, func(t *tally) (err error) {
			more, err = t.write(ctx, t.due(), nil)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *Meter) commit(ctx context.Context, providerID string, decide func(*tally) error) error {
	return m.providers.Do(ctx, providerID, func() error {
		return store.Transact(ctx, m.DB, func(batch *store.Batch) error {
			t, err := loadTally(ctx, m.DB, batch, providerID)
			if err != nil {
				return err
			}
			if err := decide(t); err != nil {
				return err
			}
			t.save()
			return nil
		})
	})
}

// WithUnwritten returns a copy of a subscription with all that nodes have reported of it.
func WithUnwritten(ctx context.Context, db *firestore.Client, s *subscription.Subscription) (*subscription.Subscription, error) {
	e, err := unwritten.LoadOne(ctx, db, s.ProviderID, s.UUID)
	current := *s
	addUnwritten(&current, e)
	return &current, err
}

// TakeUnwritten moves a subscription's held traffic into it. It must be saved in the same batch.
func TakeUnwritten(ctx context.Context, db *firestore.Client, batch *store.Batch, s *subscription.Subscription) error {
	pending, err := unwritten.Load(ctx, db, s.ProviderID)
	if err != nil {
		return err
	}
	if e := pending.Entries[s.UUID]; e.Bytes() > 0 {
		addUnwritten(s, e)
		delete(pending.Entries, s.UUID)
		pending.Save(batch)
	}
	return nil
}

func addUnwritten(s *subscription.Subscription, e unwritten.Entry) {
	if !e.LastAt.IsZero() {
		s.LastTraffic = &subscription.LastTraffic{At: e.LastAt.UTC(), Node: e.Node}
	}
	s.Count(time.Now(), entitlement.Report{Upload: e.Upload, Download: e.Download, Allowance: e.Resets, At: e.LastAt})
}
