package importer

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v5"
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
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimRight(strings.TrimSpace(url), "/")+"/api/provider/import", bytes.NewReader(body))
	if err != nil {
		return nil, backoff.Permanent(err)
	}
	request.Header.Set("Authorization", "Bearer "+strings.TrimSpace(token))
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, backoff.Permanent(fmt.Errorf("cannot reach SIGNPOST_URL: %w", err))
	}
	defer func() { _ = response.Body.Close() }()
	var reply struct {
		OK    bool
		Data  json.RawMessage
		Error struct{ Message string }
	}
	if err := json.NewDecoder(response.Body).Decode(&reply); err != nil {
		reply.Error.Message = fmt.Sprintf("%s answered %s, not as Signpost does", url, response.Status)
	}
	switch {
	case reply.OK:
		return reply.Data, nil
	case response.StatusCode >= http.StatusInternalServerError, response.StatusCode == http.StatusTooManyRequests:
		return nil, errors.New(reply.Error.Message)
	default:
		return nil, backoff.Permanent(errors.New(reply.Error.Message))
	}
}
