package outbound

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
)

// Client uses no proxy and follows no redirect, since either would get round the guard.
func (g Guard) Client(timeout time.Duration) *http.Client {
	return &http.Client{
		Timeout:       timeout,
		Transport:     &http.Transport{DialContext: (&net.Dialer{Control: g.control}).DialContext, DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Explain names the kind of a failure. The error's own text could tell a user about Signpost's network.
func Explain(err error, timeout time.Duration) lang.Text {
	_, noName := errors.AsType[*net.DNSError](err)
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case errors.Is(err, errNotPublic), errors.Is(err, errNotLoopback):
		return lang.T("the address is not allowed", "этот адрес запрещён")
	case noName:
		return lang.T("the name does not resolve", "имя не находится в DNS")
	case badCertificate:
		return lang.T("the certificate is not valid", "сертификат недействителен")
	case errors.Is(err, context.DeadlineExceeded):
		return lang.T("no answer within %.0fs", "нет ответа за %.0f с").F(timeout.Seconds())
	default:
		return lang.T("the connection failed", "не удалось соединиться")
	}
}
