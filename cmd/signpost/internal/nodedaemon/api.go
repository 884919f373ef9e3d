package nodedaemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
	"github.com/signpost-vpn/signpost/shared/wire/reply"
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
	var counted struct{ Version int64 }
	err = a.call(ctx, http.MethodPost, "/api/node/traffic", body, &counted)
	return counted.Version, err
}

func (a API) call(ctx context.Context, method, path string, body []byte, data any) error {
	r, err := reply.Call(ctx, method, a.URL, path, a.Token, body, data)
	switch {
	case err != nil, r.OK:
		return err
	case r.Status == http.StatusUnauthorized:
		return fmt.Errorf("%w: %s", errToken, r.Error.Message)
	default:
		return fmt.Errorf("%s answered %d %s: %s", a.URL, r.Status, http.StatusText(r.Status), r.Error.Message)
	}
}
