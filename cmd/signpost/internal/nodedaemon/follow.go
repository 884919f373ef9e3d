package nodedaemon

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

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
