package serve

import (
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore/apiv1/firestorepb"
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
