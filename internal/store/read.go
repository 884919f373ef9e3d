package store

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode/utf8"

	"cloud.google.com/go/firestore"
	"cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/api/iterator"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Snapshot is a document as it was read, or the fact that it was absent.
type Snapshot = firestore.DocumentSnapshot

// MaxIn is the number of values that an "in" filter takes.
const MaxIn = 30

// ValidID reports whether text can name one document. The client accepts
// slashes, so unchecked text could reach into another collection.
func ValidID(id string) bool {
	reserved := strings.HasPrefix(id, "__") && strings.HasSuffix(id, "__")
	return id != "" && len(id) <= 700 && id != "." && id != ".." && !reserved &&
		!strings.Contains(id, "/") && utf8.ValidString(id)
}

// Get reads a document. Its absence is not an error.
func Get(ctx context.Context, ref *firestore.DocumentRef) (*Snapshot, error) {
	snap, err := ref.Get(ctx)
	if err != nil && (snap == nil || status.Code(err) != codes.NotFound) {
		return nil, fmt.Errorf("read %s: %w", ref.Parent.ID, err)
	}
	return snap, nil
}

// Load reads and decodes a document that only Signpost writes. An absent
// document gives the zero value.
func Load[T any](ctx context.Context, ref *firestore.DocumentRef) (T, *Snapshot, error) {
	snap, err := Get(ctx, ref)
	if err != nil {
		return *new(T), nil, err
	}
	value, err := Decode[T](snap)
	return value, snap, err
}

// Decode is Load for a document that has been read. A record with a method DecodedFrom gets the snapshot, to keep its id.
func Decode[T any](snap *Snapshot) (T, error) {
	var value T
	if !snap.Exists() {
		return value, nil
	}
	if err := snap.DataTo(&value); err != nil {
		return value, fmt.Errorf("decode %s/%s: %w", snap.Ref.Parent.ID, snap.Ref.ID, err)
	}
	if record, keeps := any(&value).(interface{ DecodedFrom(*Snapshot) }); keeps {
		record.DecodedFrom(snap)
	}
	return value, nil
}

// List runs a query with a small result and decodes each document.
func List[T any](ctx context.Context, q firestore.Query) ([]T, []*Snapshot, error) {
	snaps, err := q.Documents(ctx).GetAll()
	if err != nil {
		return nil, nil, fmt.Errorf("query: %w", err)
	}
	values := make([]T, len(snaps))
	for i, snap := range snaps {
		if values[i], err = Decode[T](snap); err != nil {
			return nil, nil, err
		}
	}
	return values, snaps, nil
}

// Each yields a query's results as they come, so that they need not all be held, and then any error.
func Each(ctx context.Context, q firestore.Query) iter.Seq2[*Snapshot, error] {
	return func(yield func(*Snapshot, error) bool) {
		results := q.Documents(ctx)
		defer results.Stop()
		for {
			snap, err := results.Next()
			if errors.Is(err, iterator.Done) {
				return
			}
			if err != nil {
				yield(nil, fmt.Errorf("query: %w", err))
				return
			}
			if !yield(snap, nil) {
				return
			}
		}
	}
}

// Decoded decodes what Each or All yields.
func Decoded[T any](results iter.Seq2[*Snapshot, error]) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for snap, err := range results {
			var value T
			if err == nil {
				value, err = Decode[T](snap)
			}
			if !yield(value, err) {
				return
			}
		}
	}
}

// Collect returns all that a sequence yields, or its first error. The list is never nil.
func Collect[T any](all iter.Seq2[T, error]) ([]T, error) {
	list := []T{}
	for value, err := range all {
		if err != nil {
			return nil, err
		}
		list = append(list, value)
	}
	return list, nil
}

// Take returns a query's first results: up to size of them, and fewer if they
// are large. more is set unless they are known to be all.
func Take(ctx context.Context, q firestore.Query, size int) (page []*Snapshot, more bool, err error) {
	bytes := 0
	for snap, err := range Each(ctx, q.Limit(size)) {
		if err != nil {
			return nil, false, err
		}
		page = append(page, snap)
		if bytes += Size(snap.Data()); bytes >= pageBytes {
			return page, true, nil
		}
	}
	return page, len(page) == size, nil
}

// Page is Take in id order, after the given id if any.
func Page(ctx context.Context, q firestore.Query, after string, size int) (page []*Snapshot, more bool, err error) {
	q = q.OrderBy(firestore.DocumentID, firestore.Asc)
	if after != "" {
		q = q.StartAfter(after)
	}
	return Take(ctx, q, size)
}

// EachPage visits all results of a query, holding one page at a time.
func EachPage(ctx context.Context, q firestore.Query, size int, visit func([]*Snapshot) error) error {
	for after := ""; ; {
		page, more, err := Page(ctx, q, after, size)
		if err != nil {
			return err
		}
		if len(page) == 0 {
			return nil
		}
		if err := visit(page); err != nil {
			return err
		}
		if !more {
			return nil
		}
		after = page[len(page)-1].Ref.ID
	}
}

// All yields every result of a query of any size, and then any error.
func All(ctx context.Context, q firestore.Query) iter.Seq2[*Snapshot, error] {
	const size = 500
	return func(yield func(*Snapshot, error) bool) {
		enough := errors.New("the loop has ended")
		err := EachPage(ctx, q, size, func(page []*Snapshot) error {
			for _, snap := range page {
				if !yield(snap, nil) {
					return enough
				}
			}
			return nil
		})
		if err != nil && !errors.Is(err, enough) {
			yield(nil, err)
		}
	}
}

// Distinct returns up to most different values of a text field, in order. It
// skips from one to the next, so it costs a read per value, not per document.
func Distinct(ctx context.Context, q firestore.Query, field string, order firestore.Direction, most int) ([]string, error) {
	q = q.OrderBy(field, order).Select(field).Limit(1)
	var values []string
	for next := q; len(values) < most; {
		snaps, err := next.Documents(ctx).GetAll()
		if err != nil || len(snaps) == 0 {
			return values, err
		}
		value := snaps[0].Data()[field]
		if text, ok := value.(string); ok {
			values = append(values, text)
		}
		next = q.StartAfter(value)
	}
	return values, nil
}

// Count counts a query's results, for one read per thousand.
func Count(ctx context.Context, q firestore.Query) (int64, error) {
	return aggregate(ctx, q.NewAggregationQuery().WithCount("n"))
}

// CountAmong counts the results whose field has one of any number of values.
func CountAmong(ctx context.Context, q firestore.Query, field string, values []string) (total int64, err error) {
	for some := range slices.Chunk(values, MaxIn) {
		n, err := Count(ctx, q.Where(field, "in", some))
		if err != nil {
			return 0, err
		}
		total += n
	}
	return total, nil
}

// Sum adds up a whole-number field, at the price of Count.
func Sum(ctx context.Context, q firestore.Query, field string) (int64, error) {
	return aggregate(ctx, q.NewAggregationQuery().WithSum(field, "n"))
}

func aggregate(ctx context.Context, q *firestore.AggregationQuery) (int64, error) {
	result, err := q.Get(ctx)
	if err != nil {
		return 0, fmt.Errorf("aggregate: %w", err)
	}
	n, _ := result["n"].(*firestorepb.Value)
	return n.GetIntegerValue(), nil
}

// IDs returns the id of each document.
func IDs(snaps []*Snapshot) []string {
	ids := make([]string, len(snaps))
	for i, snap := range snaps {
		ids[i] = snap.Ref.ID
	}
	return ids
}

// AllIDs returns the id of every result of a query, in order.
func AllIDs(ctx context.Context, q firestore.Query) ([]string, error) {
	snaps, err := Collect(All(ctx, q.Select()))
	return IDs(snaps), err
}
