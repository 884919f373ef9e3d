package store

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/cenkalti/backoff/v5"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
)

// ErrStale means that a decision must be made again from fresh reads: either a
// document changed first, or the commit's reply was lost and it may have landed.
var ErrStale = errors.New("the documents changed meanwhile")

// ErrRefused means that Firestore will never take a batch as it is: it is too
// large, or it would make a document so. A caller is not told to try again.
var ErrRefused error = fault.Say(fault.Conflict, lang.T("the database cannot store this change", "база данных не может сохранить это изменение"))

// Fields are values by dotted path. firestore.Delete removes a field.
type Fields map[string]any

// Batch is a set of writes that land together or not at all. The methods that
// take a Snapshot hold only while that document is as it was read.
type Batch struct {
	// IsRetry is set if Transact has sent an earlier batch, which may have landed unnoticed.
	IsRetry bool

	db       *firestore.Client
	writes   []write
	required []*Snapshot
	// bytes is the size of the documents that are changed and of their new values.
	bytes int
}

// write adds one change to either kind of commit that the client offers.
type write struct {
	ref        *firestore.DocumentRef
	create     any
	merge      map[string]any
	update     []firestore.Update
	conditions []firestore.Precondition
}

// NewBatch returns an empty batch.
func NewBatch(db *firestore.Client) *Batch { return &Batch{db: db} }

// Create adds a document that must not exist.
func (b *Batch) Create(ref *firestore.DocumentRef, data any) {
	b.writes = append(b.writes, write{ref: ref, create: data})
}

// Merge sets fields whatever the document holds. It is not safe to repeat
// with increments, so pair it with a conditional write.
func (b *Batch) Merge(ref *firestore.DocumentRef, data map[string]any) {
	b.writes = append(b.writes, write{ref: ref, merge: data})
}

// Update changes fields of an existing document.
func (b *Batch) Update(snap *Snapshot, fields Fields) {
	b.update(snap, fields, func(path string) []string { return strings.Split(path, ".") })
}

// UpdateKeys is Update for top-level keys that people typed, which may hold dots.
func (b *Batch) UpdateKeys(snap *Snapshot, values map[string]any) {
	b.update(snap, values, func(key string) []string { return []string{key} })
}

func (b *Batch) update(snap *Snapshot, values map[string]any, path func(string) []string) {
	w := write{ref: snap.Ref, conditions: unchanged(snap)}
	for key, value := range values {
		w.update = append(w.update, firestore.Update{FieldPath: path(key), Value: value})
	}
	if len(w.update) > 0 {
		b.writes = append(b.writes, w)
		b.bytes += Size(snap.Data()) + Size(values)
	}
}

// Put stores a struct's tagged fields, creating the document if it was absent.
// Fields that the struct does not know are kept.
func (b *Batch) Put(snap *Snapshot, record any) { b.PutExcept(snap, record, nil) }

// PutExcept is Put for a record that was read without some fields, which stay as they are.
func (b *Batch) PutExcept(snap *Snapshot, record any, unread []string) {
	if !snap.Exists() {
		b.Create(snap.Ref, record)
		return
	}
	fields, whole := Fields{}, reflect.Indirect(reflect.ValueOf(record))
	for _, field := range reflect.VisibleFields(whole.Type()) {
		name, omitEmpty := storedAs(field)
		switch value := whole.FieldByIndex(field.Index); {
		case name == "", slices.Contains(unread, name):
		case omitEmpty && value.IsZero():
			fields[name] = firestore.Delete
		default:
			fields[name] = value.Interface()
		}
	}
	b.Update(snap, fields)
}

// Delete removes a document if it existed.
func (b *Batch) Delete(snap *Snapshot) {
	if snap.Exists() {
		b.writes = append(b.writes, write{ref: snap.Ref, conditions: unchanged(snap)})
		b.bytes += Size(snap.Data())
	}
}

// Remove deletes documents whatever they hold.
func (b *Batch) Remove(refs ...*firestore.DocumentRef) {
	for _, ref := range refs {
		b.writes = append(b.writes, write{ref: ref})
	}
}

// Require makes the batch depend on a document that it does not write. That
// takes a transaction, but only its read lock, which contenders share.
func (b *Batch) Require(snap *Snapshot) {
	if !slices.Contains(b.required, snap) {
		b.required = append(b.required, snap)
	}
}

func unchanged(snap *Snapshot) []firestore.Precondition {
	return []firestore.Precondition{firestore.LastUpdateTime(snap.UpdateTime)}
}

// Commit applies the batch. An empty batch costs nothing.
func (b *Batch) Commit(ctx context.Context) error {
	var err error
	switch {
	case len(b.writes) == 0:
	case b.bytes > maxCommitBytes:
		return fmt.Errorf("%w: it changes %d bytes", ErrRefused, b.bytes)
	case len(b.required) > 0:
		err = b.db.RunTransaction(ctx, b.transact, firestore.MaxAttempts(1))
	default:
		err = b.commit(ctx)
	}
	switch status.Code(err) {
	case codes.OK:
		return nil
	case codes.InvalidArgument:
		return fmt.Errorf("%w: %w", ErrRefused, err)
	case codes.PermissionDenied, codes.Unauthenticated:
		return fmt.Errorf("commit: %w", err)
	default:
		return fmt.Errorf("%w: %w", ErrStale, err)
	}
}

func (b *Batch) commit(ctx context.Context) error {
	batch := b.db.Batch() //nolint:staticcheck // The only atomic write that takes one round trip.
	for _, w := range b.writes {
		switch {
		case w.create != nil:
			batch.Create(w.ref, w.create)
		case w.merge != nil:
			batch.Set(w.ref, w.merge, firestore.MergeAll)
		case w.update != nil:
			batch.Update(w.ref, w.update, w.conditions...)
		default:
			batch.Delete(w.ref, w.conditions...)
		}
	}
	_, err := batch.Commit(ctx)
	return localAsInvalid(ctx, err)
}

func (b *Batch) transact(ctx context.Context, tx *firestore.Transaction) error {
	for _, was := range b.required {
		now, err := tx.GetAll([]*firestore.DocumentRef{was.Ref})
		if err != nil {
			return err
		}
		if !now[0].UpdateTime.Equal(was.UpdateTime) {
			return status.Error(codes.FailedPrecondition, was.Ref.Parent.ID+" changed")
		}
	}
	var errs []error
	for _, w := range b.writes {
		switch {
		case w.create != nil:
			errs = append(errs, tx.Create(w.ref, w.create))
		case w.merge != nil:
			errs = append(errs, tx.Set(w.ref, w.merge, firestore.MergeAll))
		case w.update != nil:
			errs = append(errs, tx.Update(w.ref, w.update, w.conditions...))
		default:
			errs = append(errs, tx.Delete(w.ref, w.conditions...))
		}
	}
	return localAsInvalid(ctx, errors.Join(errs...))
}

// localAsInvalid marks a value that the client could not encode, which no retry would mend.
func localAsInvalid(ctx context.Context, err error) error {
	if _, fromServer := status.FromError(err); fromServer || ctx.Err() != nil {
		return err
	}
	return status.Error(codes.InvalidArgument, err.Error())
}

// Transact calls decide, commits what it put in the batch, and starts again
// while the result is ErrStale. Since a commit may land unnoticed, decide must
// recognise work that is already done.
func Transact(ctx context.Context, db *firestore.Client, decide func(*Batch) error) error {
	sent := false
	return Retry(ctx, func() error {
		batch := &Batch{db: db, IsRetry: sent}
		if err := decide(batch); err != nil {
			return err
		}
		sent = true
		return batch.Commit(ctx)
	})
}

// Change is Transact for a decision that rests on one document. It returns the record as decide has left it.
func Change[T any](ctx context.Context, db *firestore.Client, ref *firestore.DocumentRef, decide func(*Batch, *T, *Snapshot) error) (record T, err error) {
	err = Transact(ctx, db, func(batch *Batch) (err error) {
		var snap *Snapshot
		if record, snap, err = Load[T](ctx, ref); err != nil {
			return err
		}
		return decide(batch, &record, snap)
	})
	return record, err
}

// Edit is Change for a document that is not decoded. It does nothing if the document is absent.
func Edit(ctx context.Context, db *firestore.Client, ref *firestore.DocumentRef, decide func(*Batch, *Snapshot) error) error {
	return Transact(ctx, db, func(batch *Batch) error {
		snap, err := Get(ctx, ref)
		if err != nil || !snap.Exists() {
			return err
		}
		return decide(batch, snap)
	})
}

// Retry calls try again while its result is ErrStale, for up to a minute.
func Retry(ctx context.Context, try func() error) error {
	pause := &backoff.ExponentialBackOff{
		InitialInterval: 5 * time.Millisecond, Multiplier: 1.5, RandomizationFactor: 0.9, MaxInterval: 250 * time.Millisecond,
	}
	_, err := backoff.Retry(ctx, func() (struct{}, error) {
		err := try()
		if err != nil && !errors.Is(err, ErrStale) {
			err = backoff.Permanent(err)
		}
		return struct{}{}, err
	}, backoff.WithBackOff(pause), backoff.WithMaxElapsedTime(time.Minute))
	return err
}
