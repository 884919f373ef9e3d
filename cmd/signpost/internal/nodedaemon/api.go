package nodedaemon

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// API is Signpost's node routes.
type API struct{ URL, Token string }

var errToken = errors.New("the token is refused")

// Complete says what is missing, if anything is.
func (a API) Complete() error {
	if a.URL == "" {
		return errors.New("say where Signpost is served, with --url or SIGNPOST_URL")
	}
	if a.Token == "" {
		return errors.New("SIGNPOST_NODE_TOKEN is not set; the operator makes one with `signpost node token PROVIDER`")
	}
	return nil
}

// changes polls. A node that is reporting says so, which spares Signpost noting the poll.
func (a API) changes(ctx context.Context, cursor int64, isReporting bool) (page nodeapi.Changes, err error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	err = a.call(ctx, http.MethodGet, fmt.Sprintf("/api/node/users?cursor=%d&reporting=%t", cursor, isReporting), nil, &page)
	return page, err
}

// report returns the version that the provider's feed has reached.
func (a API) report(ctx context.Context, report nodeapi.Report, vitals nodeapi.Vitals) (int64, error) {
	body, err := json.Marshal(struct {
		nodeapi.Report
		Vitals nodeapi.Vitals `json:"vitals"`
	}{report, vitals})
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	var reply struct{ Version int64 }
	err = a.call(ctx, http.MethodPost, "/api/node/traffic", body, &reply)
	return reply.Version, err
}

func (a API) call(ctx context.Context, method, path string, body []byte, data any) error {
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(a.URL, "/")+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+strings.TrimSpace(a.Token))
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	reply := struct {
		OK    bool
		Data  any
		Error struct{ Message string }
	}{Data: data}
	if err := json.NewDecoder(response.Body).Decode(&reply); err != nil {
		return fmt.Errorf("%s answered %s, not as Signpost does: %w", a.URL, response.Status, err)
	}
	if response.StatusCode == http.StatusUnauthorized {
		return fmt.Errorf("%w: %s", errToken, reply.Error.Message)
	}
	if !reply.OK {
		return fmt.Errorf("%s answered %s: %s", a.URL, response.Status, reply.Error.Message)
	}
	return nil
}
