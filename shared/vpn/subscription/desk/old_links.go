package desk

import (
	"context"
	"net/url"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
)

func (d Desk) onOldLinks(now time.Time) firestore.Query {
	return running(d.all().Where("onOldLink", "==", true), now)
}

// CountOnOldLinks counts the running subscriptions whose app has yet to fetch its new link.
func (d Desk) CountOnOldLinks(ctx context.Context) (int64, error) {
	return store.Count(ctx, d.onOldLinks(time.Now()))
}

// withOldLinkRead returns the uuid of the subscription whose old link a search is for. Any other text stays.
func (d Desk) withOldLinkRead(ctx context.Context, text string) (string, error) {
	u, _ := url.Parse(text)
	if u == nil || u.Host == "" || !strings.HasPrefix(u.Scheme, "http") {
		return text, nil
	}
	panels, err := oldlink.Panels(ctx, d.DB, d.Provider.ID)
	if err != nil {
		return "", err
	}
	host, _ := hostname.Canonical(u.Host)
	// The token is the last part of the path, or has a format after it.
	parts := strings.Split(strings.TrimRight(u.Path, "/"), "/")
	for _, token := range slices.Backward(parts[max(0, len(parts)-2):]) {
		s, err := link.ByOldLink(ctx, d.DB, panels, host, token)
		if err == nil {
			return s.UUID, nil
		}
		if !fault.Is(err, fault.NotFound) {
			return "", err
		}
	}
	return text, nil
}
