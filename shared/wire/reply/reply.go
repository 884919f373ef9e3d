// Package reply reads the JSON in which Signpost's APIs answer: {"ok": true, "data": …} or {"ok": false, "error": …}.
package reply

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// Reply is one answer.
type Reply struct {
	OK    bool
	Data  any
	Error struct{ Code, Message string }
	// Status is the HTTP status that Call got, or 0 if it got no answer.
	Status int `json:"-"`
}

// Read reads a body, and puts its data where data points.
func Read(body []byte, data any) (Reply, error) {
	r := Reply{Data: data}
	err := json.Unmarshal(body, &r)
	return r, err
}

// Call sends a request with a bearer token, and reads the answer. A refusal is no error, but a Reply that is not OK.
func Call(ctx context.Context, method, base, path, token string, body []byte, data any) (Reply, error) {
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(strings.TrimSpace(base), "/")+path, bytes.NewReader(body))
	if err != nil {
		return Reply{}, err
	}
	request.Header.Set("Authorization", "Bearer "+strings.TrimSpace(token))
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return Reply{}, err
	}
	defer func() { _ = response.Body.Close() }()
	var r Reply
	if body, err = io.ReadAll(response.Body); err == nil {
		r, err = Read(body, data)
	}
	if r.Status = response.StatusCode; err != nil {
		return r, fmt.Errorf("%s answered %s, not as Signpost does: %w", base, response.Status, err)
	}
	return r, nil
}
