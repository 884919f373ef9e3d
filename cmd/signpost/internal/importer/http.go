package importer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/signpost-vpn/signpost/shared/wire/reply"
)

// OverHTTP calls the provider API. Every step can be repeated, so one that may pass later is tried for two minutes.
func OverHTTP(url, token string) Call {
	return func(ctx context.Context, request []byte) ([]byte, error) {
		return backoff.Retry(ctx, func() ([]byte, error) { return post(ctx, url, token, request) }, backoff.WithMaxElapsedTime(2*time.Minute))
	}
}

func post(ctx context.Context, url, token string, body []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	var data json.RawMessage
	r, err := reply.Call(ctx, http.MethodPost, url, "/api/provider/import", token, body, &data)
	if err == nil && !r.OK {
		err = errors.New(r.Error.Message)
	}
	switch {
	case r.Status == 0:
		return nil, backoff.Permanent(fmt.Errorf("cannot reach SIGNPOST_URL: %w", err))
	case err == nil, r.Status >= http.StatusInternalServerError, r.Status == http.StatusTooManyRequests:
		return data, err
	default:
		return nil, backoff.Permanent(err)
	}
}
