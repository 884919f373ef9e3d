package link

import (
	"context"
	"net/http"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// maxRoutingHeader leaves room for the other headers in the 4 KB that a proxy such as nginx allows by default.
const maxRoutingHeader = 2000

// Request is what a profile depends on besides the subscription.
type Request struct {
	// Host is the canonical domain that was asked, if it is one.
	Host     string
	Relayed  bool
	HasHWID  bool
	Language lang.Language
	// Format is links, mihomo, singbox or xray. If it is empty, UserAgent decides.
	Format, UserAgent string
	// BotURL and SupportURL are those of the subscription's reseller. If it has either, the app gets none of the provider's.
	BotURL, SupportURL string
}

// Profile returns the headers and the body that a stock app imports.
func (v Visit) Profile(ctx context.Context, db *firestore.Client, r Request) (http.Header, string, error) {
	vpn := offering.Of(v.Provider).VPN()
	format, err := profile.Choose(r.Format, r.UserAgent, vpn.Flag("xrayJson"))
	if err != nil {
		return nil, "", err
	}
	v.sites = v.sites.SeenBy(r)
	header := v.headers(r.Host, vpn)
	leadToReseller(header, r)
	header.Set("Content-Type", format.ContentType)
	groups, err := v.Subscription.AllGroups(ctx, db, v.Provider)
	if err != nil {
		return nil, "", err
	}
	p := v.offer.profile.For(groups)
	p.Credential, p.Language, p.Refusal = v.Subscription.Credential, r.Language, v.refusal(header, r)
	p.Logins, p.Hosts = v.Subscription.Logins, v.hosts(r.Host)
	if format == profile.Links && vpn.Has("routing") {
		link, err := p.RoutingLink(profileName(vpn), v.routingUpdatedAt())
		switch {
		case err != nil:
			return nil, "", err
		case len(link) <= maxRoutingHeader:
			header.Set("routing", link)
		case profile.TakesRoutingLink(r.UserAgent):
			p.Footer = link
		}
	}
	body, err := p.Write(format)
	return header, body, err
}

// refusal returns why the app gets no servers, if so, and adds the headers that say the same.
func (v Visit) refusal(header http.Header, r Request) lang.Text {
	cause := v.refusedFor(r.HasHWID)
	switch cause {
	case subscription.NoFreeSlot:
		header.Set("x-hwid-limit", "true")
		header.Set("x-hwid-max-devices-reached", "true")
	case subscription.NoHWID:
		header.Set("x-hwid-not-supported", "true")
	}
	return cause.Text()
}

// hosts returns where an app that has asked one host may ask next.
func (v Visit) hosts(asked string) []string {
	hosts := []string{asked, v.Subscription.MoveFrom(v.offer.plan, asked)}
	for _, name := range appearance.On(v.Provider, asked).Settings.Texts("fallbackHosts") {
		to, _ := v.Subscription.Lead(v.offer.plan, name)
		hosts = append(hosts, name, to)
	}
	site, _ := v.sites.ofLinks(asked)
	hosts = slices.Concat(hosts, v.Provider.Domains, []string{hostname.Host(string(site))})
	slices.Sort(hosts)
	return slices.DeleteFunc(slices.Compact(hosts), func(host string) bool { return host == "" })
}

// routingUpdatedAt moves seldom, since Happ then downloads its geo files again. It
// does move with a change of the subscription, which may be the end of a refusal.
func (v Visit) routingUpdatedAt() time.Time {
	if changes := v.Subscription.History; len(changes) > 0 && changes[0].At.After(v.offer.routingAt) {
		return changes[0].At
	}
	return v.offer.routingAt
}

// refusalNotedEvery spares a write for an app that keeps asking.
const refusalNotedEvery = 10 * time.Minute

// refusedFor is empty if the app gets its servers.
func (v Visit) refusedFor(hasHWID bool) subscription.Cause {
	switch status := v.Subscription.Status(time.Now()); {
	case status != subscription.Active:
		return subscription.Cause(status)
	case !hasHWID && offering.Of(v.Provider).VPN().Flag("requireHwid"):
		return subscription.NoHWID
	case v.OverLimit:
		return subscription.NoFreeSlot
	case !hasHWID && v.Subscription.IsFull():
		return subscription.NoFreeSlot // It cannot be one of the devices that have the slots.
	default:
		return ""
	}
}

// noteRefusal reports whether the device is refused, and that is worth a write.
func (v Visit) noteRefusal(d subscription.Device) bool {
	r := subscription.Refusal{At: time.Now().UTC(), Cause: v.refusedFor(d.HWID != ""), DeviceModel: d.DeviceModel, Platform: d.Platform, UserAgent: d.UserAgent, Device: d.Mark()}
	if r.Cause == "" {
		return false
	}
	if last := v.Subscription.LastRefusal; last != nil && r.At.Sub(last.At) < refusalNotedEvery {
		same := *last
		if same.At = r.At; same == r {
			return false
		}
	}
	v.Subscription.LastRefusal = &r
	return true
}
