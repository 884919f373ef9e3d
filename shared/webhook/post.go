package webhook

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"strconv"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

const postTimeout = 10 * time.Second

// post signs and sends one body, and returns the status of the answer.
func (s *Service) post(ctx context.Context, h hook, id string, body []byte) (int, error) {
	if err := s.Guard.CheckURL(h.URL); err != nil {
		return 0, err
	}
	signer, err := standardwebhooks.NewWebhook(h.Secret)
	if err != nil {
		return 0, err
	}
	now := time.Now()
	signature, err := signer.Sign(id, now, body)
	if err != nil {
		return 0, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, h.URL, bytes.NewReader(body))
	if err != nil {
		return 0, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "Signpost")
	request.Header.Set(standardwebhooks.HeaderWebhookID, id)
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	response, err := s.Guard.client().Do(request)
	if err != nil {
		return 0, err
	}
	_ = response.Body.Close()
	return response.StatusCode, nil
}

// client uses no proxy and follows no redirect, since either would get round the guard.
func (g Guard) client() *http.Client {
	return &http.Client{
		Timeout:       postTimeout,
		Transport:     &http.Transport{DialContext: (&net.Dialer{Control: g.control}).DialContext, DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// explain names the kind of a failure. The error's own text could tell a reseller about Signpost's network.
func explain(err error) string {
	_, noName := errors.AsType[*net.DNSError](err)
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case errors.Is(err, errNotPublic), errors.Is(err, errNotLoopback):
		return "the address is not allowed"
	case noName:
		return "the name does not resolve"
	case badCertificate:
		return "the certificate is not valid"
	case errors.Is(err, context.DeadlineExceeded):
		return "no answer within " + postTimeout.String()
	default:
		return "the connection failed"
	}
}
