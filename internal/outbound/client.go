package outbound

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"net"
	"net/http"
	"strconv"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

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

// PostTimeout is how long a webhook or a message waits for its answer.
const PostTimeout = 10 * time.Second

// NewSecret returns a secret for PostSigned.
func NewSecret() string {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // It never fails.
	return "whsec_" + base64.StdEncoding.EncodeToString(key)
}

// PostSigned sends one body as Standard Webhooks defines it, and returns the status of the answer.
func (g Guard) PostSigned(ctx context.Context, address, secret, id string, body []byte) (int, error) {
	if err := g.CheckURL(address); err != nil {
		return 0, err
	}
	signer, err := standardwebhooks.NewWebhook(secret)
	if err != nil {
		return 0, err
	}
	now := time.Now()
	signature, err := signer.Sign(id, now, body)
	if err != nil {
		return 0, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return 0, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "Signpost")
	request.Header.Set(standardwebhooks.HeaderWebhookID, id)
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	response, err := g.Client(PostTimeout).Do(request)
	if err != nil {
		return 0, err
	}
	_ = response.Body.Close()
	return response.StatusCode, nil
}
