package subscribers

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
)

// tellNewLink names the new link to an app that has fetched an old one. Happ then forgets the old, so the new one must open.
func tellNewLink(ctx context.Context, in *serve.Instance, header http.Header, v link.Visit) error {
	directory, err := in.Settings.Sites().Directory(ctx, in.DB, v.Provider)
	if err != nil {
		return err
	}
	name := directory.LinkDomain(v.Subscription.UUID)
	if name == "" || directory.Pinned() || linkChecks(in).Serves(ctx, v.Provider.ID, name) {
		header.Set("new-url", directory.URL(v.Subscription))
	}
	return nil
}

// marzbanInfo stands where a link has its format. Marzban's bots and pages read it.
const marzbanInfo = "info"

func serveInfo(ctx context.Context, in *serve.Instance, c *serve.Call, v link.Visit) error {
	directory, err := in.Settings.Sites().Directory(ctx, in.DB, v.Provider)
	if err != nil {
		return err
	}
	s := v.Subscription
	info := map[string]any{
		"username": "", "status": strings.ToLower(string(s.Status(time.Now()))), "subscription_url": directory.URL(s),
		"used_traffic": s.Upload + s.Download, "data_limit": nil, "expire": nil,
	}
	if s.Imported != nil {
		info["username"] = s.Imported.Terms.Name // The subscription's own name is for its provider alone.
	}
	if s.TrafficLimitBytes > 0 {
		info["data_limit"] = s.TrafficLimitBytes
	}
	if s.HasEnd() {
		info["expire"] = s.ExpireAt.Unix()
	}
	serve.WriteJSON(c.W, http.StatusOK, info)
	return nil
}
