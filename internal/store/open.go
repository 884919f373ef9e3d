// Package store is the way Signpost uses Firestore: read, decide, and commit
// on the condition that what was read has not changed.
//
// Read-then-write transactions take locks, and contenders for one document
// then abort each other. A precondition lets exactly one of them through at
// once and sends the others round again.
package store

import (
	"context"
	"fmt"
	"math"
	"time"

	"cloud.google.com/go/firestore"
	"golang.org/x/oauth2"
	"google.golang.org/api/option"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
)

// reconnect replaces gRPC's default, which waits up to two minutes between
// attempts and would prolong an outage by as much.
var reconnect = grpc.WithConnectParams(grpc.ConnectParams{
	Backoff:           backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: 2 * time.Second},
	MinConnectTimeout: 5 * time.Second,
})

// readAhead is how much of a query's results may wait in memory to be read. gRPC would let that grow to 16 MB.
const readAhead = 512 << 10

// Open returns a client for project. With an emulator address it looks for no
// credentials, so it never probes the cloud metadata server.
func Open(ctx context.Context, project, emulator string, dial ...grpc.DialOption) (*firestore.Client, error) {
	return OpenAs(ctx, project, emulator, nil, dial...)
}

// OpenAs is Open with the tokens of a user, if those are not nil.
func OpenAs(ctx context.Context, project, emulator string, user oauth2.TokenSource, dial ...grpc.DialOption) (*firestore.Client, error) {
	own := []grpc.DialOption{grpc.WithChainStreamInterceptor(askForWantedFields), grpc.WithStaticStreamWindowSize(readAhead), grpc.WithStaticConnWindowSize(16 * readAhead)}
	options, err := ClientOptions(emulator, append(own, dial...)...)
	if err != nil {
		return nil, err
	}
	if user != nil && emulator == "" {
		options = append(options, option.WithTokenSource(user))
	}
	db, err := firestore.NewClient(ctx, project, options...)
	if err != nil {
		return nil, fmt.Errorf("open Firestore: %w", err)
	}
	return db, nil
}

// ClientOptions connects a Google gRPC client to its service, or to emulator
// if that is set.
func ClientOptions(emulator string, dial ...grpc.DialOption) ([]option.ClientOption, error) {
	if emulator != "" {
		conn, err := DialEmulator(emulator, dial...)
		return []option.ClientOption{option.WithGRPCConn(conn)}, err
	}
	// Without pings, a connection that went silent would be used for ever.
	pings := grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 30 * time.Second, Timeout: 10 * time.Second})
	var options []option.ClientOption
	for _, o := range append([]grpc.DialOption{reconnect, pings}, dial...) {
		options = append(options, option.WithGRPCDialOption(o))
	}
	return options, nil
}

// DialEmulator connects to an emulator as its owner, to whom no rules apply.
func DialEmulator(address string, dial ...grpc.DialOption) (*grpc.ClientConn, error) {
	conn, err := grpc.NewClient("passthrough:///"+address, append([]grpc.DialOption{
		reconnect,
		grpc.WithNoProxy(),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithPerRPCCredentials(owner{}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	}, dial...)...)
	if err != nil {
		return nil, fmt.Errorf("dial the emulator at %s: %w", address, err)
	}
	return conn, nil
}

type owner struct{}

func (owner) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer owner"}, nil
}

func (owner) RequireTransportSecurity() bool { return false }

// TakesWrites tells an outage of Firestore from trouble with some documents. It
// deletes a document that was never there.
func TakesWrites(ctx context.Context, db *firestore.Client) bool {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	_, err := db.Collection("system").NewDoc().Delete(ctx)
	return err == nil
}
