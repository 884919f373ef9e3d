package claim

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
)

// LookupTXT returns a name's TXT records, which are none if the name does not exist.
type LookupTXT func(ctx context.Context, name string) ([]string, error)

// DNS asks the server at host:port, or the system's resolver if that is empty.
func DNS(server string) LookupTXT {
	resolver := net.DefaultResolver
	if server != "" {
		resolver = &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, server)
		}}
	}
	return func(ctx context.Context, name string) ([]string, error) {
		ctx, cancel := context.WithTimeout(ctx, 8*time.Second)
		defer cancel()
		records, err := resolver.LookupTXT(ctx, name+".") // The dot keeps search domains out.
		if dns, ok := errors.AsType[*net.DNSError](err); err == nil || ok && dns.IsNotFound {
			return records, nil
		}
		return nil, &fault.Error{Code: fault.Unavailable, RetryAfter: time.Minute,
			Message: lang.T("DNS gave no answer for %s; try again", "DNS не ответил на запрос %s; повторите попытку").F(name)}
	}
}

// NoDNS is for a local stack, which contacts nothing outside the machine.
func NoDNS(context.Context, string) ([]string, error) {
	return nil, fault.Say(fault.Conflict, lang.T(
		"the local stack asks no DNS server; run `signpost domain approve`, or set SIGNPOST_DNS_SERVER",
		"локальный стенд не обращается к DNS; выполните `signpost domain approve` или задайте SIGNPOST_DNS_SERVER"))
}
