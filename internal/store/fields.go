package store

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"cloud.google.com/go/firestore"
	"cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/grpc"
)

// FieldsOf returns the stored fields of a struct, apart from the given ones.
func FieldsOf[T any](except ...string) (names []string) {
	for _, field := range reflect.VisibleFields(reflect.TypeFor[T]()) {
		if name, _ := storedAs(field); name != "" && !slices.Contains(except, name) {
			names = append(names, name)
		}
	}
	return names
}

// storedAs returns no name for a field that is not stored.
func storedAs(field reflect.StructField) (name string, omitEmpty bool) {
	name, options, _ := strings.Cut(field.Tag.Get("firestore"), ",")
	if name == "-" {
		return "", false
	}
	return name, options == "omitempty"
}

// GetFields reads only some fields of documents. The client library has no call
// for that, so the connection adds them to the request. A client that did not
// come from Open gets whole documents.
func GetFields(ctx context.Context, db *firestore.Client, refs []*firestore.DocumentRef, fields []string) ([]*Snapshot, error) {
	snaps, err := db.GetAll(context.WithValue(ctx, wantedFields{}, fields), refs)
	if err != nil {
		return nil, fmt.Errorf("read documents: %w", err)
	}
	return snaps, nil
}

type wantedFields struct{}

func askForWantedFields(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption) (grpc.ClientStream, error) {
	stream, err := open(ctx, desc, conn, method, options...)
	if fields, wanted := ctx.Value(wantedFields{}).([]string); wanted && err == nil {
		return maskedStream{stream, fields}, nil
	}
	return stream, err
}

type maskedStream struct {
	grpc.ClientStream
	fields []string
}

func (s maskedStream) SendMsg(message any) error {
	if request, isRead := message.(*firestorepb.BatchGetDocumentsRequest); isRead {
		request.Mask = &firestorepb.DocumentMask{FieldPaths: s.fields}
	}
	return s.ClientStream.SendMsg(message)
}

// DecodeFieldByField is Decode for a document that a person may have mistyped. It
// leaves a field that does not fit its type as zero, and returns the names of those.
func DecodeFieldByField[T any](snap *Snapshot) (record T, misfits []string) {
	whole := reflect.ValueOf(&record).Elem()
	for _, field := range reflect.VisibleFields(whole.Type()) {
		name, _ := storedAs(field)
		if name == "" {
			continue
		}
		alone := reflect.New(reflect.StructOf([]reflect.StructField{{Name: field.Name, Type: field.Type, Tag: field.Tag}}))
		if err := snap.DataTo(alone.Interface()); err != nil {
			misfits = append(misfits, name)
			continue
		}
		whole.FieldByIndex(field.Index).Set(alone.Elem().Field(0))
	}
	return record, misfits
}

// ValueOf returns the field of a struct that is stored under a name.
func ValueOf(record any, stored string) any {
	whole := reflect.ValueOf(record)
	for _, field := range reflect.VisibleFields(whole.Type()) {
		if name, _ := storedAs(field); name == stored {
			return whole.FieldByIndex(field.Index).Interface()
		}
	}
	return nil
}
