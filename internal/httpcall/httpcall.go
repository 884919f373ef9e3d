// Package httpcall makes one HTTP request for a command, and reads its whole answer.
package httpcall

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"time"
)

// maxBody is how much of an answer is read.
const maxBody = 16 << 20

// Request needs only a URL. By default it is a GET with the default client, and has no time limit.
type Request struct {
	Method, URL string
	Header      map[string]string
	// Body is sent as JSON, unless it is nil.
	Body    any
	Timeout time.Duration
	Client  *http.Client
}

// Answer is a response whose body has been read.
type Answer struct {
	Code   int
	Status string
	Header http.Header
	Body   []byte
}

// Do returns an answer of any status with no error.
func (r Request) Do(ctx context.Context) (_ Answer, err error) {
	if r.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.Timeout)
		defer cancel()
	}
	var body []byte
	if r.Body != nil {
		if body, err = json.Marshal(r.Body); err != nil {
			return Answer{}, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, r.Method, r.URL, bytes.NewReader(body))
	if err != nil {
		return Answer{}, err
	}
	request.Header.Set("Content-Type", "application/json")
	for name, value := range r.Header {
		request.Header.Set(name, value)
	}
	response, err := cmp.Or(r.Client, http.DefaultClient).Do(request)
	if err != nil {
		return Answer{}, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err = io.ReadAll(io.LimitReader(response.Body, maxBody))
	return Answer{response.StatusCode, response.Status, response.Header, body}, err
}
