package serve

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore/apiv1/firestorepb"
	"github.com/cenkalti/backoff/v5"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
)

// maxEvent holds two documents of Firestore's largest size.
const maxEvent = 4 << 20

// Event is a write to one document. A trigger uses Before and After only to
// skip writes that cannot concern it, and to learn what the document no longer holds.
type Event struct {
	// IDs are the values of the pattern's wildcards.
	IDs []string
	// Before and After are nil where the document did not exist.
	Before, After map[string]any
	// CreatedAt is the document's, and BeforeAt and AfterAt are when its two states were written.
	CreatedAt, BeforeAt, AfterAt time.Time
}

// errUnusableID marks an event about a document whose id Signpost cannot work with.
var errUnusableID = errors.New("the document's id is too long")

// readEvent reads a CloudEvent in binary mode whose data is a DocumentEventData.
func readEvent(r *http.Request, pattern string) (Event, error) {
	body, err := io.ReadAll(io.LimitReader(r.Body, maxEvent))
	if err != nil {
		return Event{}, fault.New(fault.Invalid, "the event ended early")
	}
	subject := r.Header.Get("Ce-Subject")
	if unescaped, err := url.PathUnescape(subject); err == nil {
		subject = unescaped
	}
	return parseEvent(body, strings.TrimPrefix(subject, "documents/"), pattern)
}

func parseEvent(body []byte, path, pattern string) (e Event, err error) {
	const newDocument, oldDocument = 1, 2
	malformed := fault.New(fault.Invalid, "expected a Firestore event in protobuf")
	for len(body) > 0 {
		number, kind, size := protowire.ConsumeField(body)
		if size < 0 {
			return e, malformed
		}
		field := body[:size]
		if body = body[size:]; kind != protowire.BytesType || number != newDocument && number != oldDocument {
			continue
		}
		_, _, tagSize := protowire.ConsumeTag(field)
		encoded, _ := protowire.ConsumeBytes(field[tagSize:])
		var doc firestorepb.Document
		if proto.Unmarshal(encoded, &doc) != nil {
			return e, malformed
		}
		if len(encoded) == 0 {
			continue
		}
		// The body spells the path exactly, where a header may have escaped it.
		if _, inBody, ok := strings.Cut(doc.GetName(), "/documents/"); ok {
			path = inBody
		}
		if number == newDocument {
			e.After, e.AfterAt, e.CreatedAt = plainFields(doc.GetFields()), doc.GetUpdateTime().AsTime(), doc.GetCreateTime().AsTime()
		} else {
			e.Before, e.BeforeAt = plainFields(doc.GetFields()), doc.GetUpdateTime().AsTime()
		}
	}
	var ok bool
	if e.IDs, ok = match(pattern, path); !ok {
		return e, fault.New(fault.Invalid, "expected an event about %s", pattern)
	}
	if slices.ContainsFunc(e.IDs, func(id string) bool { return !store.ValidID(id) }) {
		return e, errUnusableID
	}
	return e, nil
}

func match(pattern, path string) (ids []string, ok bool) {
	want, got := strings.Split(pattern, "/"), strings.Split(path, "/")
	if len(want) != len(got) {
		return nil, false
	}
	for i, part := range want {
		if strings.HasPrefix(part, "{") {
			ids = append(ids, got[i])
		} else if part != got[i] {
			return nil, false
		}
	}
	return ids, true
}

func plainFields(fields map[string]*firestorepb.Value) map[string]any {
	plain := make(map[string]any, len(fields))
	for key, value := range fields {
		plain[key] = plainValue(value)
	}
	return plain
}

func plainValue(value *firestorepb.Value) any {
	switch v := value.GetValueType().(type) {
	case *firestorepb.Value_StringValue:
		return v.StringValue
	case *firestorepb.Value_BooleanValue:
		return v.BooleanValue
	case *firestorepb.Value_IntegerValue:
		return v.IntegerValue
	case *firestorepb.Value_DoubleValue:
		return v.DoubleValue
	case *firestorepb.Value_NullValue:
		return nil
	case *firestorepb.Value_TimestampValue:
		return v.TimestampValue.AsTime()
	case *firestorepb.Value_MapValue:
		return plainFields(v.MapValue.GetFields())
	case *firestorepb.Value_ArrayValue:
		items := []any{}
		for _, item := range v.ArrayValue.GetValues() {
			items = append(items, plainValue(item))
		}
		return items
	default: // No field takes the rest, so they need only compare.
		return value.String()
	}
}

// Bare reports whether the event came without documents, so that nothing can be skipped.
func (e Event) Bare() bool { return e.Before == nil && e.After == nil }

// NewTurn reports whether the write asked for an invocation; see delivery.Delivery.
func (e Event) NewTurn() bool {
	before, _ := e.Before["turn"].(int64)
	after, _ := e.After["turn"].(int64)
	return e.Bare() || e.After != nil && before != after
}

// maxRetrying keeps most of an instance's requests free for events that work.
const maxRetrying = 50

// deliver adapts a trigger or a scheduled function.
func deliver(f Function) Handler {
	return func(ctx context.Context, in *Instance, c *Call) (any, error) {
		ctx, cancel := context.WithTimeout(ctx, f.Size.Timeout)
		defer cancel()
		if f.Schedule != "" {
			return nil, f.Work(ctx, in, Event{})
		}
		e, err := readEvent(c.R, f.Document)
		if err != nil {
			slog.ErrorContext(ctx, "unreadable event", "function", f.Name, "error", err)
		}
		if errors.Is(err, errUnusableID) {
			return nil, nil // No retry would mend it.
		}
		if err != nil {
			return nil, err
		}
		return nil, in.persist(ctx, f, e)
	}
}

// persist works on an event until that succeeds or the budget is spent.
//
// A failed event makes the platform hold back all events of its trigger. That
// is right in an outage, but one provider's trouble must not delay the others.
// So while Firestore takes writes, the event is tried again here, and in the
// end is left to the sweep.
func (in *Instance) persist(ctx context.Context, f Function, e Event) error {
	deadline := time.Now().Add(in.Settings.Budget())
	pauses := &backoff.ExponentialBackOff{InitialInterval: time.Second, Multiplier: 2, RandomizationFactor: 0.3, MaxInterval: time.Minute}
	for {
		err := in.gateOf(f).pass(ctx, e.IDs[0], func() error { return f.Work(ctx, in, e) })
		if err == nil {
			return nil
		}
		if !store.TakesWrites(ctx, in.DB) {
			return err
		}
		log := slog.With("function", f.Name, "document", strings.Join(e.IDs, "/"), "error", err)
		log.WarnContext(ctx, "an event failed")
		if !in.pauseBeforeRetry(ctx, pauses.NextBackOff(), deadline) {
			log.ErrorContext(ctx, "an event is left to the sweep")
			return nil
		}
	}
}

// pauseBeforeRetry reports false at once if there is no time for the pause, or if too many are waiting.
func (in *Instance) pauseBeforeRetry(ctx context.Context, pause time.Duration, deadline time.Time) bool {
	defer in.retrying.Add(-1)
	if in.retrying.Add(1) > maxRetrying || pause > time.Until(deadline) {
		return false
	}
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return true
}
