package harness

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	pb "cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	signpost "github.com/signpost-vpn/signpost"
	"github.com/signpost-vpn/signpost/internal/indexes"
)

// Meter sits in the gRPC client. It counts operations as Firestore bills them,
// holds each query against the deployed indexes and each commit against its limit, and can spoil commits.
type Meter struct {
	t             Tester
	indexes       indexes.File
	reads, writes atomic.Int64
	UsedIndexes   sync.Map
	// AroundCommit, if set, runs in place of each commit.
	AroundCommit atomic.Pointer[func(commit func() error) error]
	// BeforeQuery, if set, runs ahead of each query.
	BeforeQuery atomic.Pointer[func(*pb.StructuredQuery)]
}

type Cost struct{ Reads, Writes int64 }

// During returns what work cost.
func (m *Meter) During(work func()) Cost {
	reads, writes := m.reads.Load(), m.writes.Load()
	work()
	return Cost{m.reads.Load() - reads, m.writes.Load() - writes}
}

func (m *Meter) dial() []grpc.DialOption {
	unary := func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		call := func() error {
			err := invoke(ctx, method, request, reply, conn, options...)
			if commit, ok := request.(*pb.CommitRequest); ok && err == nil {
				m.writes.Add(int64(len(commit.GetWrites())))
			}
			return err
		}
		if commit, ok := request.(*pb.CommitRequest); ok {
			if size := proto.Size(commit); size > 10<<20 {
				m.t.Errorf("a commit of %d bytes is more than Firestore takes", size)
			}
			if around := m.AroundCommit.Load(); around != nil {
				return (*around)(call)
			}
		}
		return call()
	}
	stream := func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption) (grpc.ClientStream, error) {
		s, err := open(ctx, desc, conn, method, options...)
		return &meteredStream{ClientStream: s, meter: m}, err
	}
	return []grpc.DialOption{grpc.WithChainUnaryInterceptor(unary), grpc.WithChainStreamInterceptor(stream)}
}

type meteredStream struct {
	grpc.ClientStream
	meter *Meter
	// prepaid is set until a query's minimum charge of one read is used up.
	prepaid bool
}

func (s *meteredStream) SendMsg(message any) error {
	var query *pb.StructuredQuery
	switch request := message.(type) {
	case *pb.RunQueryRequest:
		query = request.GetStructuredQuery()
	case *pb.RunAggregationQueryRequest:
		query = request.GetStructuredAggregationQuery().GetStructuredQuery()
	}
	if query != nil {
		if before := s.meter.BeforeQuery.Load(); before != nil {
			(*before)(query)
		}
		s.prepaid = true
		s.meter.reads.Add(1)
		used, err := indexesFor(s.meter.indexes, query)
		if err != nil {
			s.meter.t.Errorf("%v", err)
		}
		for _, index := range used {
			s.meter.UsedIndexes.Store(index, true)
		}
	}
	return s.ClientStream.SendMsg(message)
}

func (s *meteredStream) RecvMsg(message any) error {
	if err := s.ClientStream.RecvMsg(message); err != nil {
		return err
	}
	var reads int64
	switch reply := message.(type) {
	case *pb.BatchGetDocumentsResponse:
		if reply.GetResult() != nil {
			reads = 1
		}
	case *pb.RunQueryResponse:
		if reply.GetDocument() != nil {
			reads = 1
		}
	case *pb.RunAggregationQueryResponse:
		for _, value := range reply.GetResult().GetAggregateFields() {
			reads += (value.GetIntegerValue() + 999) / 1000
		}
	}
	if reads > 0 && s.prepaid {
		reads, s.prepaid = reads-1, false
	}
	s.meter.reads.Add(reads)
	return nil
}

// IndexesOf returns the indexes of some parts, or of all.
func IndexesOf(t Tester, parts ...string) indexes.File {
	file, err := indexes.Read(signpost.Files, parts)
	Must(t, err)
	return file
}

// QueryShape is what decides which indexes a query needs.
type QueryShape struct {
	collection string
	// equalities has each such filter's operator, by its field.
	equalities map[string]string
	order      []indexes.Field
	hasRange   bool
}

func ShapeOf(query *pb.StructuredQuery) QueryShape {
	s := QueryShape{collection: query.GetFrom()[0].GetCollectionId(), equalities: map[string]string{}}
	for _, o := range query.GetOrderBy() {
		if path := o.GetField().GetFieldPath(); path != "__name__" {
			s.order = append(s.order, indexes.Field{FieldPath: path, Order: o.GetDirection().String()})
		}
	}
	for _, filter := range append(query.GetWhere().GetCompositeFilter().GetFilters(), query.GetWhere()) {
		f := filter.GetFieldFilter()
		path := f.GetField().GetFieldPath()
		if f == nil || path == "__name__" {
			continue
		}
		if op := f.GetOp().String(); op == "EQUAL" || op == "IN" || op == "ARRAY_CONTAINS" {
			s.equalities[path] = op
			continue
		}
		s.hasRange = true
		if !slices.ContainsFunc(s.order, func(o indexes.Field) bool { return o.FieldPath == path }) {
			s.order = append(s.order, indexes.Field{FieldPath: path, Order: "ASCENDING"})
		}
	}
	return s
}

// String is the query's line in the doctor's list.
func (s QueryShape) String() string {
	terms := []string{s.collection}
	for _, path := range slices.Sorted(maps.Keys(s.equalities)) {
		terms = append(terms, path+":"+s.equalities[path])
	}
	for _, o := range s.order {
		terms = append(terms, o.FieldPath+":"+o.Order)
	}
	return strings.Join(terms, " ")
}

const mergedQueriesFiles = "cmd/signpost/internal/doctor/merged_*.txt"

// MergedQueries are those of both parts.
var MergedQueries = sync.OnceValue(func() (queries []string) {
	names, _ := filepath.Glob(mergedQueriesFiles)
	for _, name := range names {
		data, err := os.ReadFile(name)
		if err != nil {
			panic(err)
		}
		queries = append(queries, strings.Split(strings.TrimSpace(string(data)), "\n")...)
	}
	return slices.DeleteFunc(queries, func(line string) bool { return strings.HasPrefix(line, "#") })
})

// indexesFor returns the composite indexes that Firestore would use, since the
// emulator needs none. Equality filters merge single-field indexes; with an order they
// merge composite indexes that all end in that order. Google documents no merging with a range.
func indexesFor(deployed indexes.File, query *pb.StructuredQuery) (used []string, err error) {
	s := ShapeOf(query)
	missing := fmt.Errorf("the deployed indexes cannot serve the query %s", s)
	if len(s.equalities)+len(s.order) <= 1 {
		if s.needsExemptField(deployed) {
			return nil, missing
		}
		return nil, nil
	}
	covered := map[string]bool{}
	for _, index := range deployed.Indexes {
		cut := len(index.Fields) - len(s.order)
		if index.CollectionGroup != s.collection || cut < 0 || !slices.Equal(index.Fields[cut:], s.order) ||
			slices.ContainsFunc(index.Fields[:cut], func(f indexes.Field) bool { return s.equalities[f.FieldPath] == "" }) {
			continue
		}
		name := s.collection
		for _, f := range index.Fields {
			name += " " + f.FieldPath + ":" + f.Order
		}
		if cut == len(s.equalities) {
			return []string{name}, nil
		}
		for _, f := range index.Fields[:cut] {
			covered[f.FieldPath] = true
		}
		used = append(used, name)
	}
	switch {
	case s.hasRange:
		return nil, missing
	case len(s.order) == 0 && s.needsExemptField(deployed):
		return nil, missing
	case len(s.order) > 0 && (len(used) == 0 || len(covered) < len(s.equalities)):
		return nil, missing
	case !slices.Contains(MergedQueries(), s.String()):
		return nil, fmt.Errorf("the doctor would not try a query that merges indexes; add this to %s:\n%s", mergedQueriesFiles, s)
	default:
		return used, nil
	}
}

// needsExemptField reports whether one of its fields has no single-field index.
func (s QueryShape) needsExemptField(deployed indexes.File) bool {
	for _, exempt := range deployed.FieldOverrides {
		ordersByIt := len(s.order) > 0 && s.order[0].FieldPath == exempt.FieldPath
		if exempt.CollectionGroup == s.collection && (s.equalities[exempt.FieldPath] != "" || ordersByIt) {
			return true
		}
	}
	return false
}
