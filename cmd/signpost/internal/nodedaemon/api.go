package nodedaemon

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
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

// refreshEvery is how often the node reads all users again, in case the database was restored.
const refreshEvery = 7 * 24 * time.Hour

func (n *node) refreshIsDue() bool { return time.Now().After(n.refreshAt) }

// follow changes the users only once it has every page, so that an outage
// midway cannot disconnect anybody.
func (n *node) follow(ctx context.Context) error {
	cursor := n.state.Cursor
	if n.refreshIsDue() {
		cursor = 0
	}
	var changes []nodeapi.User
	var groups nodeapi.TariffGroups
	reset := false
	isReporting := n.failing[reporting] == nil && time.Since(n.reportedAt) < nodeapi.HeardFor
	for more := true; more; {
		page, err := n.API.changes(ctx, cursor, isReporting)
		if err != nil {
			return err
		}
		if page.Reset {
			changes, reset = nil, true
		}
		changes, groups, cursor, more = append(changes, page.Users...), page.TariffGroups, page.Cursor, page.More
	}
	sameGroups := maps.EqualFunc(groups, n.state.TariffGroups, slices.Equal)
	if !reset && len(changes) == 0 && sameGroups {
		n.state.Cursor = cursor
		return nil
	}
	users := map[string]nodeapi.User{}
	if reset {
		n.refreshAt = time.Now().Add(about(refreshEvery))
	} else {
		maps.Copy(users, n.state.Users)
	}
	for _, user := range changes {
		users[user.ID] = user
		if user.Credential == "" && user.ResumeWith == "" {
			delete(users, user.ID)
		}
	}
	same := n.state.Users != nil && cursor == n.state.Cursor && maps.Equal(users, n.state.Users)
	if same && sameGroups {
		return nil
	}
	n.state.Cursor, n.state.Users, n.state.TariffGroups = cursor, users, groups
	return n.save()
}

// report sends the node's traffic and vitals. It reports whether the reply shows that a poll would bring nothing.
func (n *node) report(ctx context.Context) (upToDate bool) {
	n.reportedAt = time.Now()
	version, err := n.sendAll(ctx)
	n.note(ctx, reporting, err)
	return err == nil && n.state.Users != nil && version == n.state.Cursor
}

// sendAll saves each report with its id before sending it, and sends that same report until Signpost confirms it.
func (n *node) sendAll(ctx context.Context) (version int64, err error) {
	vitals := n.vitals(ctx)
	// Signpost would no longer know a report this old for a repeat.
	if time.Since(n.state.SendingSince) > nodeapi.ReportLife {
		n.state.Unconfirmed = nil
	}
	if len(n.state.Unconfirmed) > 0 {
		if _, err := n.sendUnconfirmed(ctx, vitals); err != nil {
			return 0, err
		}
	}
	if len(n.state.Unreported) == 0 {
		return n.API.report(ctx, nodeapi.Report{ID: rand.Text(), Usage: []nodeapi.Usage{}}, vitals)
	}
	for usage := range slices.Chunk(slices.Collect(maps.Values(n.state.Unreported)), nodeapi.MaxReportEntries) {
		n.state.Unconfirmed = append(n.state.Unconfirmed, nodeapi.Report{ID: rand.Text(), Usage: usage})
	}
	n.state.SendingSince = time.Now()
	clear(n.state.Unreported)
	return n.sendUnconfirmed(ctx, vitals)
}

func (n *node) sendUnconfirmed(ctx context.Context, vitals nodeapi.Vitals) (version int64, err error) {
	if err := n.save(); err != nil {
		return 0, err
	}
	for len(n.state.Unconfirmed) > 0 {
		if version, err = n.API.report(ctx, n.state.Unconfirmed[0], vitals); err != nil {
			return 0, err
		}
		n.state.Unconfirmed = n.state.Unconfirmed[1:]
	}
	return version, n.save()
}
