package deploy

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/httpcall"
)

// This file calls Google's APIs as gcloud's account, for what neither program has a plain command.

// apiURL is an API's address, unless the variable by which gcloud or firebase is sent elsewhere names another.
func apiURL(name, variable string) string {
	return strings.TrimSuffix(cmp.Or(os.Getenv(variable), "https://"+name+".googleapis.com"), "/")
}

// cloudAPI is the address of an API that gcloud knows.
func cloudAPI(name string) string {
	return apiURL(name, "CLOUDSDK_API_ENDPOINT_OVERRIDES_"+strings.ToUpper(name))
}

// tokenLife is less than what a token has left when gcloud prints it.
const tokenLife = 3 * time.Minute

func (s *shell) accessToken(ctx context.Context) (string, error) {
	if time.Since(s.tokenTime) < tokenLife {
		return s.token, nil
	}
	printed, err := s.read(ctx, s.gcloud("auth print-access-token"))
	if err != nil {
		return "", err
	}
	s.token, s.tokenTime = strings.TrimSpace(printed.result), time.Now()
	return s.token, nil
}

// get leaves into as it is if the resource does not exist.
func (s *shell) get(ctx context.Context, address string, into any) error {
	if s.dryRun {
		s.note("Looks with: GET %s", address)
		return nil
	}
	return s.patiently(ctx, func() error {
		status, err := s.request(ctx, http.MethodGet, address, nil, into)
		if status == http.StatusNotFound {
			return nil
		}
		return err
	})
}

// getAll returns every page of a list, whose items are in the named field.
func getAll[T any](ctx context.Context, s *shell, address, field string) (all []T, err error) {
	query := ""
	for {
		page := map[string]json.RawMessage{field: []byte("[]"), "nextPageToken": []byte(`""`)} // Google leaves out what is empty.
		if err := s.get(ctx, address+query, &page); err != nil {
			return nil, err
		}
		var items []T
		var next string
		if err := errors.Join(json.Unmarshal(page[field], &items), json.Unmarshal(page["nextPageToken"], &next)); err != nil {
			return nil, fmt.Errorf("read %s: %w", address, err)
		}
		all = append(all, items...)
		if next == "" {
			return all, nil
		}
		query = "?pageToken=" + url.QueryEscape(next)
	}
}

// send makes a request that changes something, and says what.
func (s *shell) send(ctx context.Context, method, address, what string, body, into any) error {
	s.note("%s %s (%s)", method, address, what)
	if s.dryRun {
		return nil
	}
	return s.patiently(ctx, func() error {
		_, err := s.request(ctx, method, address, body, into)
		return err
	})
}

// request makes one request. Its error has firebase's wording, so that the same troubles are known in both.
func (s *shell) request(ctx context.Context, method, address string, body, into any) (status int, err error) {
	token, err := s.accessToken(ctx)
	if err != nil {
		return 0, err
	}
	// A person's token names no project whose quota to use.
	header := map[string]string{"Authorization": "Bearer " + token, "X-Goog-User-Project": s.project}
	answer, err := httpcall.Request{Method: method, URL: address, Header: header, Body: body, Timeout: time.Minute}.Do(ctx)
	if err != nil {
		return 0, err
	}
	if answer.Code != http.StatusOK {
		return answer.Code, fmt.Errorf("%s %s: HTTP Error: %d, %.*s", method, address, answer.Code, keptComplaint, answer.Body)
	}
	return answer.Code, json.Unmarshal(answer.Body, into)
}
