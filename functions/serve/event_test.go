package serve

import (
	"testing"

	pb "cloud.google.com/go/firestore/apiv1/firestorepb"

	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/store"
)

func FuzzParseEvent(f *testing.F) {
	doc := &pb.Document{Name: "projects/p/databases/(default)/documents/deliveries/a/pushes/b", Fields: map[string]*pb.Value{
		"turn": {ValueType: &pb.Value_IntegerValue{IntegerValue: 1}},
		"list": {ValueType: &pb.Value_ArrayValue{ArrayValue: &pb.ArrayValue{Values: []*pb.Value{{}}}}},
	}}
	f.Add(emulator.EventData(doc, doc), "")
	f.Add([]byte{}, "deliveries/../pushes/b")
	f.Fuzz(func(t *testing.T, body []byte, subject string) {
		e, err := parseEvent(body, subject, "deliveries/{id}/pushes/{page}")
		if e.NewTurn(); err == nil && (len(e.IDs) != 2 || !store.ValidID(e.IDs[0]) || !store.ValidID(e.IDs[1])) {
			t.Errorf("the ids are %q", e.IDs)
		}
	})
}
