package subscription

import (
	"cmp"
	"context"
	"fmt"
	"hash/fnv"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
)

// An edit in the Firestore console goes past Save, so no node hears of it. A trigger would cost an
// invocation for every write of every subscription. Instead, whoever reads one next passes the edit on.

// sum is a checksum of what nodes are told. It is never 0, which stands for "not known".
func (n news) sum() int64 {
	u, h := n.user, fnv.New64a()
	_, _ = fmt.Fprintln(h, u.ID, u.Credential, u.ExpireAt.UnixMicro(), u.Tariff, u.Groups, u.Logins, u.ResumeAt.UnixMicro(), u.ResumeWith,
		n.trafficLimit, n.trafficResets, n.resetAt.UnixMicro(), n.waits)
	return int64(h.Sum64() | 1)
}

func (s *Subscription) differsFromNodes(stored news) bool {
	leftTheFeed := s.Version == 0 && !s.ExpireAt().After(time.Now())
	hasNewLimit := s.LastGood != nil && s.LastGood.DeviceLimit != s.DeviceLimit()
	return !leftTheFeed && (s.NewsSum != stored.sum() || hasNewLimit)
}

// HasUnsentEdit reports whether the subscription is not known to be as its nodes last heard of it.
func (s *Subscription) HasUnsentEdit() bool { return s.snap != nil && s.told == news{} }

const (
	// sendEditsWithin is how long a reader waits while edits are sent.
	sendEditsWithin = 3 * time.Second
	editsSentAtOnce = 200
)

// SendEdits tells a provider's nodes of the subscriptions that have an unsent edit. It may
// fail: the reader still gets its answer, and the next one tries again.
func SendEdits(ctx context.Context, db *firestore.Client, providerID string, ids []string) {
	if err := sendEdits(ctx, db, providerID, ids); err != nil {
		slog.WarnContext(ctx, "an edit of a subscription has not reached its nodes", "error", err)
	}
}

func sendEdits(ctx context.Context, db *firestore.Client, providerID string, ids []string) error {
	ctx, cancel := context.WithTimeout(ctx, sendEditsWithin)
	defer cancel()
	for page := range slices.Chunk(ids, editsSentAtOnce) {
		err := store.Transact(ctx, db, func(batch *store.Batch) error {
			found, err := BriefByID(ctx, db, page)
			if err != nil {
				return err
			}
			maps.DeleteFunc(found, func(_ string, s *Subscription) bool { return !s.HasUnsentEdit() || s.ProviderID != providerID })
			return Save(ctx, db, batch, slices.Collect(maps.Values(found))...)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// lastGood has the fields that people edit in the console, as Signpost last saved them.
type lastGood struct {
	ExpireAt          time.Time `firestore:"expireAt"`
	Disabled          bool      `firestore:"disabled,omitempty"`
	DeviceLimit       int64     `firestore:"deviceLimit,omitempty"`
	TrafficLimitBytes int64     `firestore:"trafficLimitBytes,omitempty"`
}

// typedField is a field that people edit in the console.
type typedField struct {
	schema.Type
	// set gives a subscription the value that has been read, or for nil the last good one.
	set func(s *document, value any)
}

func typed[T any](t schema.Type, fields func(*document, *lastGood) (field, good *T)) typedField {
	return typedField{t, func(s *document, value any) {
		field, good := fields(s, cmp.Or(s.LastGood, &lastGood{}))
		if read, isRead := value.(T); isRead {
			good = &read
		}
		*field = *good
	}}
}

var typedFields = map[string]typedField{
	"expireAt":          typed(schema.End, func(s *document, g *lastGood) (_, _ *time.Time) { return &s.ExpireAt, &g.ExpireAt }),
	"disabled":          typed(schema.Flag, func(s *document, g *lastGood) (_, _ *bool) { return &s.Disabled, &g.Disabled }),
	"deviceLimit":       typed(schema.Int(0, entitlement.MaxDevices), func(s *document, g *lastGood) (_, _ *int64) { return &s.Record.DeviceLimit, &g.DeviceLimit }),
	"trafficLimitBytes": typed(schema.Bytes, func(s *document, g *lastGood) (_, _ *int64) { return &s.TrafficLimitBytes, &g.TrafficLimitBytes }),
}

// Slips are the fields whose last good value was put back, and when.
type Slips struct {
	Fields []string  `firestore:"fields"`
	At     time.Time `firestore:"at"`
}

// decodeTyped reads a document in which a person has typed a value of the wrong type, or a senseless one. A value with one
// plain reading gets it, and any other gets its last good value. The next save stores them, so that queries find the subscription again.
func decodeTyped(snap *store.Snapshot) document {
	s, misfits := store.DecodeFieldByField[document](snap)
	doc, slips := snap.Data(), &Slips{At: snap.UpdateTime}
	if doc["disabled"] == nil {
		doc["disabled"] = false // Erasing it enables the subscription.
	}
	for _, key := range slices.Compact(slices.Sorted(slices.Values(append(misfits, s.senseless(snap)...)))) {
		field, isKnown := typedFields[key]
		if !isKnown && key != "version" {
			s.mistyped = append(s.mistyped, slip{key, store.ValueOf(s, key)})
			continue
		}
		if s.NewsSum = 0; !isKnown {
			continue
		}
		values, _ := schema.ReadRequest([]schema.Field{{Key: key, Type: field.Type}}, doc)
		if field.set(&s, values[key]); !values.Has(key) {
			slips.Fields, s.Slips = append(slips.Fields, key), slips
		}
	}
	return s
}

// senseless returns the fields that have the right type and still no meaning: a negative limit, or a value that was erased.
func (s *document) senseless(snap *store.Snapshot) (fields []string) {
	good := cmp.Or(s.LastGood, &lastGood{})
	if s.ExpireAt.IsZero() && !good.ExpireAt.IsZero() {
		fields = append(fields, "expireAt")
	}
	if flag, _ := snap.DataAt("disabled"); flag == nil {
		fields = append(fields, "disabled")
	}
	checkLimit := func(field string, now, before int64) {
		wasErased := false
		if now == 0 && before > 0 {
			typed, _ := snap.DataAt(field)
			wasErased = typed == nil
		}
		if now < 0 || wasErased {
			fields = append(fields, field)
		}
	}
	checkLimit("deviceLimit", s.Record.DeviceLimit, good.DeviceLimit)
	checkLimit("trafficLimitBytes", s.TrafficLimitBytes, good.TrafficLimitBytes)
	return fields
}

// slip is a field that could not be understood and has no last good value, and the value that stands in for it.
type slip struct {
	field   string
	standIn any
}

// unwritten returns the fields that a save leaves as they are. A slip stays in sight until an edit replaces it.
func (s *Subscription) unwritten() []string {
	fields := slices.Clone(s.unread)
	for _, typed := range s.mistyped {
		if reflect.DeepEqual(store.ValueOf(s.document(), typed.field), typed.standIn) {
			fields = append(fields, typed.field)
		}
	}
	return fields
}

var wasPutBack = lang.T("%s was mistyped in the Firestore console on %s UTC, and has its earlier value again.",
	"Поле %s введено в консоли Firestore с ошибкой (%s UTC), и ему возвращено прежнее значение.")

var isMistyped = lang.T("%s was mistyped in the Firestore console, and has no effect. Correct it there.",
	"Поле %s введено в консоли Firestore с ошибкой и не действует. Исправьте его там же.")
