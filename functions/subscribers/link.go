// Package subscribers has the function behind a subscription's link, which VPN apps and customers' browsers call.
package subscribers

import (
	"cmp"
	"context"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/internal/subpage"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// Functions lists them for the catalog.
var Functions = []serve.Function{
	subscriptionLink,
}

var (
	links      = serve.PerInstance(func(in *serve.Instance) *link.Server { return &link.Server{DB: in.DB, Sites: in.Settings.Sites()} })
	linkChecks = serve.PerInstance(func(in *serve.Instance) *linkcheck.Recent { return &linkcheck.Recent{Checker: in.Settings.LinkCheck()} })
)

var subscriptionLink = serve.Function{
	Name: "SubscriptionLink", Part: serve.VPNPart, Caller: serve.Anyone, Access: serve.Data, Size: serve.Busy, AtOnce: 2 * serve.UsualAtOnce,
	// The last path takes the others with a slash at their end.
	Routes:    linkRoutes("/sub/{token}", "/sub/{token}/{format}", "/sub/"),
	ReadsPath: true, Relayed: true,
}

func linkRoutes(paths ...string) (routes []serve.Route) {
	handle := serve.WithVisitorLimits(answeringChecks(serve.BehindGate(serve.Compressed(serve.WithGzip, serveLink))))
	for _, path := range paths {
		routes = append(routes, serve.On(http.MethodGet, path, handle), serve.On(http.MethodHead, path, handle))
	}
	return routes
}

// shortestToken tells a token from the words before it in a path.
const shortestToken = 26

// readLinkURL goes by the end of the path, since the function's own URL need not begin with /sub.
func readLinkURL(u *url.URL) (token, format string) {
	parts := strings.Split("/"+strings.TrimRight(u.Path, "/"), "/")
	token, format = parts[len(parts)-1], strings.TrimSpace(u.Query().Get("format"))
	before := parts[len(parts)-2]
	// An old panel's token can be short.
	isToken := len(before) >= shortestToken || len(parts) == 5 && parts[2] == "sub"
	if isToken && len(token) < shortestToken {
		return before, cmp.Or(format, token)
	}
	return token, format
}

// answeringChecks keeps a check of a domain from waiting at the gate, where the requests that wait for it may hold every place.
func answeringChecks(others serve.Handler) serve.Handler {
	return func(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
		token, format := readLinkURL(c.R.URL)
		if format != linkcheck.Format {
			return others(ctx, in, c)
		}
		c.W.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_, _ = io.WriteString(c.W, linkcheck.Answer(in.Settings.Project, c.Caller, token))
		return serve.Written{}, nil
	}
}

func serveLink(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	token, format := readLinkURL(c.R.URL)
	wantsInfo := format == marzbanInfo
	if wantsInfo {
		format = "links"
	}
	if _, err := profile.Named(format); err != nil {
		return nil, err // Before the device takes a slot.
	}
	d, err := claimedDevice(c.R.Header)
	if err != nil {
		return nil, err
	}
	host := askedHost(c.R)
	request := link.Request{
		Host: host, Relayed: serve.IsRelayed(c.R), HasHWID: d.HWID != "", Format: format, UserAgent: c.R.UserAgent(),
		Language: lang.Choose(c.R.URL.Query().Get("lang"), c.R.Header.Get("Accept-Language")),
	}
	page := format == "" && subpage.Wanted(c.R)
	fetch := &subscription.Fetch{Domain: host, At: d.UpdatedAt.UTC(), App: d.UserAgent}
	if page || wantsInfo || c.R.Method == http.MethodHead {
		d, fetch = subscription.Device{}, nil
	}
	visit, err := links(in).Fetch(ctx, link.Door{ProviderID: c.Caller, Host: host}, token, d, fetch)
	switch {
	case page && fault.Is(err, fault.NotFound):
		return serve.Written{}, subpage.WriteMissing(c.W, request.Language)
	case err != nil:
		return nil, err
	case page:
		return serve.Written{}, servePage(ctx, in, c, visit, request)
	case wantsInfo:
		return serve.Written{}, serveInfo(ctx, in, c, visit)
	}
	seller, err := services.ResellerAPI(in).RecentContacts(ctx, visit.Subscription.Owner.ResellerID)
	if err != nil {
		return nil, err
	}
	request.BotURL, request.SupportURL = seller.BotURL, seller.SupportURL
	header, body, err := visit.Profile(ctx, in.DB, request)
	if err != nil {
		return nil, err
	}
	if visit.ByOldLink {
		if err := tellNewLink(ctx, in, header, visit); err != nil {
			return nil, err
		}
	}
	maps.Copy(c.W.Header(), header)
	_, _ = io.WriteString(c.W, body)
	return serve.Written{}, nil
}

func servePage(ctx context.Context, in *serve.Instance, c *serve.Call, visit link.Visit, r link.Request) (err error) {
	if key := subpage.SlotToFree(c.R); key != "" {
		if err := subscription.FreeSlot(ctx, in.DB, visit.Provider, visit.Subscription.UUID, key); err != nil {
			return err
		}
		subpage.ShowDevices(c.W, c.R, r.Language)
		return nil
	}
	page := subpage.Page{Visit: visit, Request: r, OwnApp: in.OperatorApp}
	if page.URL, err = linkToShow(ctx, in, r, visit); err != nil {
		return err
	}
	if page.Seller, err = reseller.ContactsOf(ctx, in.DB, visit.Subscription.Owner.ResellerID); err != nil {
		return err
	}
	verdict, err := visit.Subscription.Judge(ctx, in.DB, visit.Provider)
	if err != nil {
		return err
	}
	page.Verdict = verdict.Outcome
	return page.Write(c.W, c.R)
}

// askedHost returns the canonical domain that the visitor asked, or "". Hosting
// and relays give the function their upstream's host, and that one in a header.
func askedHost(r *http.Request) string {
	asked := cmp.Or(r.Header.Get("X-Forwarded-Host"), r.Host)
	if serve.IsRelayed(r) {
		asked = r.Header.Get(relay.HostHeader)
	}
	host, _ := hostname.Canonical(asked)
	return host
}

// linkToShow keeps a visitor on any host of the provider's, since the usual domain may be out of their reach.
func linkToShow(ctx context.Context, in *serve.Instance, r link.Request, v link.Visit) (string, error) {
	directory, err := in.Settings.Sites().SeenBy(r).Directory(ctx, in.DB, v.Provider)
	host := r.Host
	isRelay := r.Relayed && host != ""
	if !v.ByOldLink && (directory.Serves(host) || isRelay) {
		return directory.URLFrom(host, v.Subscription), err
	}
	return directory.URL(v.Subscription), err
}

func claimedDevice(header http.Header) (subscription.Device, error) {
	hwid := strings.TrimSpace(header.Get("X-Hwid"))
	if len(hwid) > 256 || !utf8.ValidString(hwid) {
		return subscription.Device{}, fault.Fields(fault.At("x-hwid", lang.Text{EN: "expected text of up to 256 bytes"}))
	}
	detail := func(name string) string { return schema.Shorten(strings.ToValidUTF8(header.Get(name), "?"), 100) }
	return subscription.Device{
		HWID: hwid, Platform: strings.ToLower(detail("X-Device-Os")), OSVersion: detail("X-Ver-Os"),
		DeviceModel: detail("X-Device-Model"), UserAgent: detail("User-Agent"), UpdatedAt: time.Now(),
	}, nil
}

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
		"used_traffic": s.UsedBytes(), "data_limit": nil, "expire": nil,
	}
	if s.Imported != nil {
		info["username"] = s.Imported.Terms.Name // The subscription's own name is for its provider alone.
	}
	if s.TrafficLimit() > 0 {
		info["data_limit"] = s.TrafficLimit()
	}
	if s.HasEnd() {
		info["expire"] = s.ExpireAt().Unix()
	}
	serve.WriteJSON(c.W, http.StatusOK, info)
	return nil
}
