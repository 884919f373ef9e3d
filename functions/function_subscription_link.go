package functions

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

	"github.com/signpost-vpn/signpost/functions/internal/subpage"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

var subscriptionLink = Function{
	Name: "SubscriptionLink", Caller: Anyone, Access: Data, Size: busy, atOnce: 2 * usualAtOnce,
	// The last path takes the others with a slash at their end.
	Routes:    linkRoutes("/sub/{token}", "/sub/{token}/{format}", "/sub/"),
	readsPath: true, relayed: true,
}

func linkRoutes(paths ...string) (routes []Route) {
	handle := withVisitorLimits(answeringChecks(behindGate(compressed(withGzip, serveLink))))
	for _, path := range paths {
		routes = append(routes, Route{http.MethodGet, path, handle}, Route{http.MethodHead, path, handle})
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
func answeringChecks(others handler) handler {
	return func(ctx context.Context, in *Instance, c *call) (any, error) {
		token, format := readLinkURL(c.r.URL)
		if format != linkcheck.Format {
			return others(ctx, in, c)
		}
		c.w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_, _ = io.WriteString(c.w, linkcheck.Answer(in.settings.Project, c.caller, token))
		return written{}, nil
	}
}

func serveLink(ctx context.Context, in *Instance, c *call) (any, error) {
	token, format := readLinkURL(c.r.URL)
	wantsInfo := format == marzbanInfo
	if wantsInfo {
		format = "links"
	}
	if _, err := profile.Named(format); err != nil {
		return nil, err // Before the device takes a slot.
	}
	d, err := claimedDevice(c.r.Header)
	if err != nil {
		return nil, err
	}
	host := askedHost(c.r)
	request := subscription.Request{
		Host: host, Relayed: isRelayed(c.r), HasHWID: d.HWID != "", Format: format, UserAgent: c.r.UserAgent(),
		Language: lang.Choose(c.r.URL.Query().Get("lang"), c.r.Header.Get("Accept-Language")),
	}
	page := format == "" && subpage.Wanted(c.r)
	fetch := &subscription.Fetch{Domain: host, At: d.UpdatedAt.UTC(), App: d.UserAgent}
	if page || wantsInfo || c.r.Method == http.MethodHead {
		d, fetch = subscription.Device{}, nil
	}
	visit, err := in.links.Fetch(ctx, subscription.Door{ProviderID: c.caller, Host: host}, token, d, fetch)
	switch {
	case page && fault.Is(err, fault.NotFound):
		return written{}, subpage.WriteMissing(c.w, request.Language)
	case err != nil:
		return nil, err
	case page:
		return written{}, in.servePage(ctx, c, visit, request)
	case wantsInfo:
		return written{}, in.serveInfo(ctx, c, visit)
	}
	seller, err := in.resellerAPI.RecentLinks(ctx, visit.Subscription.Owner.ResellerID)
	if err != nil {
		return nil, err
	}
	request.BotURL, request.SupportURL = seller.BotURL, seller.SupportURL
	header, body, err := visit.Profile(ctx, in.db, request)
	if err != nil {
		return nil, err
	}
	if visit.ByOldLink {
		if err := in.tellNewLink(ctx, header, visit); err != nil {
			return nil, err
		}
	}
	maps.Copy(c.w.Header(), header)
	_, _ = io.WriteString(c.w, body)
	return written{}, nil
}

func (in *Instance) servePage(ctx context.Context, c *call, visit subscription.Visit, r subscription.Request) (err error) {
	if key := subpage.SlotToFree(c.r); key != "" {
		if err := in.links.FreeSlot(ctx, visit, key); err != nil {
			return err
		}
		subpage.ShowDevices(c.w, c.r, r.Language)
		return nil
	}
	page := subpage.Page{Visit: visit, Request: r, OwnApp: in.operatorApp}
	if page.URL, err = in.linkToShow(ctx, r, visit); err != nil {
		return err
	}
	if page.Seller, err = reseller.LinksOf(ctx, in.db, visit.Subscription.Owner.ResellerID); err != nil {
		return err
	}
	verdict, err := visit.Subscription.Judge(ctx, in.db, visit.Provider)
	if err != nil {
		return err
	}
	page.Verdict = verdict.Outcome
	return page.Write(c.w, c.r)
}

// askedHost returns the canonical domain that the visitor asked, or "". Hosting
// and relays give the function their upstream's host, and that one in a header.
func askedHost(r *http.Request) string {
	asked := cmp.Or(r.Header.Get("X-Forwarded-Host"), r.Host)
	if isRelayed(r) {
		asked = r.Header.Get(relay.HostHeader)
	}
	host, _ := hostname.Canonical(asked)
	return host
}

// linkToShow keeps a visitor on any host of the provider's, since the usual domain may be out of their reach.
func (in *Instance) linkToShow(ctx context.Context, r subscription.Request, v subscription.Visit) (string, error) {
	directory, err := in.settings.Sites().SeenBy(r).Directory(ctx, in.db, v.Provider)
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
