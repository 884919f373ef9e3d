package notification

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"strings"
	"time"
	"unicode/utf8"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Collection holds the notifications.
const Collection = "notifications"

// The values of status. A notification that is being or has been sent stays
// Approved; StartedAt and FinishedAt say how far it is.
const (
	Pending   = "pending"
	Approved  = "approved"
	Rejected  = "rejected"
	Cancelled = "cancelled"
	Failed    = "failed"
)

// Notification is a document as people see it.
type Notification struct {
	ID               string         `json:"id"`
	ProviderID       string         `json:"providerId"`
	Status           string         `json:"status"`
	Title            string         `json:"title"`
	Body             string         `json:"body"`
	Image            string         `json:"image,omitempty"`
	URL              string         `json:"url,omitempty"`
	URLButtonName    string         `json:"urlButtonName,omitempty"`
	ForceTimer       int64          `json:"forceTimer,omitempty"`
	TargetSegment    map[string]any `json:"targetSegment"`
	AutoApproved     bool           `json:"autoApproved"`
	ModeratorComment string         `json:"moderatorComment,omitempty"`
	FailureReason    string         `json:"failureReason,omitempty"`
	DeliveredCount   int64          `json:"deliveredCount"`
	FailedCount      int64          `json:"failedCount"`
	CreatedAt        time.Time      `json:"createdAt"`
	CancelledAt      time.Time      `json:"cancelledAt,omitzero"`
	StartedAt        time.Time      `json:"startedAt,omitzero"`
	FinishedAt       time.Time      `json:"finishedAt,omitzero"`
}

func from(snap *store.Snapshot) Notification {
	doc := schema.Values(snap.Data())
	c, _ := readContent(snap.Ref.ID, contentOf(doc))
	n := Notification{
		ID: snap.Ref.ID, ProviderID: strings.TrimSpace(doc.Text("providerId")),
		Status: strings.ToLower(strings.TrimSpace(doc.Text("status"))),
		Title:  c.values.Text("title"), Body: c.values.Text("body"), Image: c.values.Text("image"), URL: c.values.Text("url"),
		URLButtonName: c.values.Text("urlButtonName"), ForceTimer: c.values.Int("forceTimer"), TargetSegment: c.segment().Plain(),
		AutoApproved: doc.Flag("autoApproved"), ModeratorComment: doc.Text("moderatorComment"), FailureReason: doc.Text("failureReason"),
		DeliveredCount: doc.Int("deliveredCount"), FailedCount: doc.Int("failedCount"), CreatedAt: cmp.Or(doc.Time("createdAt"), snap.CreateTime),
		CancelledAt: doc.Time("cancelledAt"), StartedAt: doc.Time("startedAt"), FinishedAt: doc.Time("finishedAt"),
	}
	switch n.Status {
	case "":
		n.Status = Pending
	case "canceled":
		n.Status = Cancelled
	}
	return n
}

// sendable checks a provider's notification as it would be checked for sending.
func sendable(ctx context.Context, db *firestore.Client, providerID, id string, raw map[string]any) (content, *provider.Provider, error) {
	c, err := readContent(id, raw)
	if err != nil {
		return c, nil, err
	}
	p, err := provider.LoadOrAwait(ctx, db, providerID)
	if err != nil {
		return c, nil, err
	}
	if !p.Premium(time.Now()) {
		return c, nil, fault.Say(fault.Forbidden, lang.T("notifications need active Premium", "для уведомлений нужен действующий Premium"))
	}
	if err := checkDomain(ctx, db, p, c); err != nil || !c.segment().Has("hwid") {
		return c, p, err
	}
	n, err := store.Count(ctx, c.delivery(p.ID).Audience(db).Limit(1))
	if err == nil && n == 0 {
		err = fault.Fields(fault.At("targetSegment.hwid", noSuchDevice))
	}
	return c, p, err
}

var noSuchDevice = lang.T("none of your devices has this HWID; open the app on it first", "ни у одного вашего устройства нет такого HWID; сначала откройте на нём приложение")

var notOwnDomain = lang.T("%s is not a domain of this provider; did you mean %s?", "%s не является доменом этого провайдера; возможно, %s?")

// checkDomain refuses a filter that no device can pass. A domain that is off the list may still have devices.
func checkDomain(ctx context.Context, db *firestore.Client, p *provider.Provider, c content) error {
	name := c.segment().Text("domain")
	if name == "" || p.Lists(name) {
		return nil
	}
	entry, _, err := provider.Lookup(ctx, db, domain.Hash(name))
	if err != nil || entry.ProviderID == p.ID {
		return err
	}
	return fault.Fields(fault.At("targetSegment.domain", notOwnDomain.F(name, schema.Nearest(name, p.Domains))))
}

// Create stores a provider's notification as pending. The trigger does the rest.
func Create(ctx context.Context, db *firestore.Client, providerID string, raw map[string]any) (Notification, error) {
	return create(ctx, db, providerID, raw, map[string]any{"status": Pending})
}

// create stores a notification with the given bookkeeping.
func create(ctx context.Context, db *firestore.Client, providerID string, raw, books map[string]any) (Notification, error) {
	for _, key := range bookkeeping {
		if _, given := raw[key]; given {
			return Notification{}, fault.New(fault.Forbidden, "%s is not the provider's to set; the operator approves notifications", key)
		}
	}
	ref := db.Collection(Collection).NewDoc()
	c, _, err := sendable(ctx, db, providerID, ref.ID, raw)
	if err != nil {
		return Notification{}, err
	}
	doc := c.values.Plain()
	maps.Copy(doc, books)
	doc["providerId"], doc["createdAt"] = providerID, firestore.ServerTimestamp
	err = store.Transact(ctx, db, func(batch *store.Batch) error {
		snap, err := store.Get(ctx, ref)
		if err != nil || snap.Exists() {
			return err
		}
		batch.Create(ref, doc)
		if doc["status"] != Pending {
			return nil
		}
		return quota.Check(ctx, db, batch, providerID, Of(db, providerID).Where("status", "==", Pending), maxPending, errTooManyPending)
	})
	if err != nil {
		return Notification{}, err
	}
	n, _, err := find(ctx, db, providerID, ref.ID)
	return n, err
}

// maxPending keeps one provider from burying the operator's queue.
const maxPending = 100

var errTooManyPending = fault.Say(fault.Conflict, lang.T(
	"%d notifications are waiting for approval already; cancel some", "проверки уже ждут %d уведомлений; отмените лишние").F(maxPending))

// Audience counts the devices that a notification would go to now. It reads
// every device of the provider, unless the notification names one.
func Audience(ctx context.Context, db *firestore.Client, providerID string, raw map[string]any) (int64, error) {
	// Only the filters count, so the message need not be written yet.
	c, err := readContent("", map[string]any{"title": "-", "body": "-", "targetSegment": raw["targetSegment"]})
	if err != nil {
		return 0, err
	}
	p, _, err := provider.Load(ctx, db, providerID)
	if err != nil {
		return 0, err
	}
	if err := checkDomain(ctx, db, p, c); err != nil {
		return 0, err
	}
	return device.CountWhere(ctx, c.delivery(providerID).Audience(db), c.audience(time.Now()))
}

// List returns the newest notifications first. An empty providerID or status matches any.
func List(ctx context.Context, db *firestore.Client, providerID, status string, limit int) ([]Notification, error) {
	q := db.Collection(Collection).OrderBy("createdAt", firestore.Desc).Limit(limit)
	if providerID != "" {
		q = q.Where("providerId", "==", providerID)
	}
	if status != "" {
		q = q.Where("status", "==", status)
	}
	snaps, err := q.Documents(ctx).GetAll()
	if err != nil {
		return nil, fmt.Errorf("list notifications: %w", err)
	}
	list := make([]Notification, len(snaps))
	for i, snap := range snaps {
		list[i] = from(snap)
	}
	return list, nil
}

// find reads a notification. With a providerID, another provider's is not found.
func find(ctx context.Context, db *firestore.Client, providerID, id string) (Notification, *store.Snapshot, error) {
	missing := fault.Say(fault.NotFound, lang.T("there is no such notification", "такого уведомления нет"))
	if !store.ValidID(id) {
		return Notification{}, nil, missing
	}
	snap, err := store.Get(ctx, db.Collection(Collection).Doc(id))
	if err != nil {
		return Notification{}, nil, err
	}
	if n := from(snap); snap.Exists() && (providerID == "" || providerID == n.ProviderID) {
		return n, snap, nil
	}
	return Notification{}, nil, missing
}

const maxComment = 2000

// Moderate is the operator's decision on a pending notification: Approved or Rejected.
func Moderate(ctx context.Context, db *firestore.Client, id, status, comment string) (Notification, error) {
	if utf8.RuneCountInString(comment) > maxComment {
		return Notification{}, fault.New(fault.Invalid, "the comment is over %d characters", maxComment)
	}
	fields := store.Fields{}
	if comment != "" {
		fields["moderatorComment"] = comment
	}
	return decide(ctx, db, "", id, status, fields)
}

// Cancel withdraws a provider's pending notification.
func Cancel(ctx context.Context, db *firestore.Client, providerID, id string) (Notification, error) {
	return decide(ctx, db, providerID, id, Cancelled, store.Fields{"cancelledAt": firestore.ServerTimestamp})
}

// decide ends the pending state, which only one of several racing decisions can do.
func decide(ctx context.Context, db *firestore.Client, providerID, id, status string, fields store.Fields) (Notification, error) {
	fields["status"] = status
	err := store.Transact(ctx, db, func(batch *store.Batch) error {
		n, snap, err := find(ctx, db, providerID, id)
		switch {
		case err != nil, n.Status == status:
			return err
		case n.Status != Pending:
			return fault.Say(fault.Conflict, lang.T("the notification is no longer pending: it is %s", "уведомление уже не ждёт проверки: его статус %s").F(n.Status))
		}
		batch.Update(snap, fields)
		return nil
	})
	if err != nil {
		return Notification{}, err
	}
	n, _, err := find(ctx, db, providerID, id)
	return n, err
}

// Of is the query for a provider's notifications.
func Of(db *firestore.Client, providerID string) firestore.Query {
	return db.Collection(Collection).Where("providerId", "==", providerID)
}
