// Package xrayapi calls the gRPC API of a running Xray.
//
// The `xray api` commands take no reply over 4 MiB, and Xray's Go module would
// add its many dependencies to every function's build. So the few messages that
// a node needs are written here, and the tests hold them to the real Xray.
package xrayapi

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

const (
	callTimeout = 30 * time.Second
	// maxReply has room for the counters of about a million users.
	maxReply = 256 << 20

	handlerService = "xray.app.proxyman.command.HandlerService"
	statsService   = "xray.app.stats.command.StatsService"
	routingService = "xray.app.router.command.RoutingService"
)

// Conn is one connection, and so talks to one run of Xray: it never reconnects.
type Conn struct {
	address string
	grpc    *grpc.ClientConn
}

// Dial connects to Xray's API.
func Dial(ctx context.Context, address string) (*Conn, error) {
	socket, err := (&net.Dialer{Timeout: 5 * time.Second}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, nodeapi.Trouble{Code: nodeapi.NoAnswer, Subject: address}
	}
	var used atomic.Bool
	conn, err := grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.ForceCodec(codec{}), grpc.MaxCallRecvMsgSize(maxReply)),
		grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) {
			if used.Swap(true) {
				return nil, net.ErrClosed
			}
			return socket, nil
		}))
	if err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	conn.Connect()
	return &Conn{address: address, grpc: conn}, nil
}

// Close ends the connection.
func (c *Conn) Close() { _ = c.grpc.Close() }

func (c *Conn) call(ctx context.Context, service, method string, request message) (reply message, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	err = c.grpc.Invoke(ctx, "/"+service+"/"+method, request, &reply)
	said := status.Convert(err).Message()
	code := status.Code(err)
	switch {
	case err == nil:
		return reply, nil
	case code == codes.Unavailable:
		return nil, nodeapi.Trouble{Code: nodeapi.ConnectionEnded, Subject: c.address}
	case code == codes.Unimplemented && strings.Contains(said, "unknown service"):
		return nil, nodeapi.Trouble{Code: nodeapi.NoService, Subject: service[strings.LastIndex(service, ".")+1:]}
	case code == codes.Unimplemented:
		return nil, nodeapi.Trouble{Code: nodeapi.XrayTooOld, Subject: method}
	case code == codes.ResourceExhausted:
		return nil, nodeapi.Trouble{Code: nodeapi.ReplyTooLarge, Subject: method, Detail: fmt.Sprint(maxReply >> 20)}
	case strings.Contains(said, "not enough information for making a decision"):
		return nil, errNoRule
	case strings.Contains(said, "stats.Manager"):
		return nil, nodeapi.Trouble{Code: nodeapi.NoSetting, Subject: `"stats": {}`}
	default:
		return nil, nodeapi.Trouble{Code: nodeapi.CallFailed, Subject: method, Detail: said}
	}
}

// message is a protobuf message as it is sent. Its methods take field numbers from Xray's .proto files.
type message []byte

func (m message) with(field protowire.Number, value message) message {
	return protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), value)
}

func (m message) withText(field protowire.Number, value string) message {
	return m.with(field, message(value))
}

func (m message) withNumber(field protowire.Number, value uint64) message {
	return protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), value)
}

// typed is a TypedMessage: a message with the name of its type.
func typed(name string, value message) message { return message{}.withText(1, name).with(2, value) }

// all yields each value of a field: the bytes of a text or a message, or a number still encoded. It ends at anything malformed.
func (m message) all(field protowire.Number) iter.Seq[message] {
	return func(yield func(message) bool) {
		for rest := m; len(rest) > 0; {
			number, kind, size := protowire.ConsumeField(rest)
			if size < 0 {
				return
			}
			_, _, tagSize := protowire.ConsumeTag(rest)
			value := rest[tagSize:size]
			if kind == protowire.BytesType {
				value, _ = protowire.ConsumeBytes(value)
			}
			if number == field && !yield(value) {
				return
			}
			rest = rest[size:]
		}
	}
}

func (m message) get(field protowire.Number) message {
	for value := range m.all(field) {
		return value
	}
	return nil
}

func (m message) text(field protowire.Number) string { return string(m.get(field)) }

func (m message) number(field protowire.Number) int64 {
	n, _ := protowire.ConsumeVarint(m.get(field))
	return int64(n)
}

// codec lets gRPC carry a message as it is.
type codec struct{}

var errNotAMessage = errors.New("expected a message")

func (codec) Name() string { return "proto" }

func (codec) Marshal(value any) ([]byte, error) {
	m, ok := value.(message)
	if !ok {
		return nil, errNotAMessage
	}
	return m, nil
}

func (codec) Unmarshal(data []byte, value any) error {
	m, ok := value.(*message)
	if !ok {
		return errNotAMessage
	}
	*m = data
	return nil
}
