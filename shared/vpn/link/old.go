package link

import (
	"context"
	"slices"
	"unicode/utf8"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// ByOldLink finds the subscription of a token among a provider's panels. Where two have the token, the one that was on host is taken.
func ByOldLink(ctx context.Context, db *firestore.Client, panels []oldlink.Panel, host, token string) (*subscription.Subscription, error) {
	if token == "" || len(token) > oldlink.MaxToken || !utf8.ValidString(token) {
		return nil, subscription.ErrNotFound
	}
	// A link that is revoked on its own host must not open another panel's customer.
	if onHost := slices.DeleteFunc(slices.Clone(panels), func(p oldlink.Panel) bool { return p.Host != host }); len(onHost) > 0 {
		panels = onHost
	}
	for _, p := range panels {
		claim, err := p.Read(ctx, db, token)
		if err != nil {
			return nil, err
		}
		if claim.UUID == "" {
			continue
		}
		s, err := subscription.LoadBrief(ctx, db, claim.UUID)
		if err != nil && !fault.Is(err, fault.NotFound) {
			return nil, err
		}
		if err == nil && s.TakesOldLink(claim) {
			return s, nil
		}
	}
	return nil, subscription.ErrNotFound
}

// Door is how a request has come.
type Door struct {
	// ProviderID is set by a relay, which opens only its own provider's links. Host is the canonical domain that was asked, if it is one.
	ProviderID, Host string
}

// findOld returns the present link of an old one.
func (l *Server) findOld(ctx context.Context, door Door, token string) (string, error) {
	panels, err := l.oldPanels.Get(ctx, door.ProviderID+"/"+door.Host, func(ctx context.Context) ([]oldlink.Panel, error) { return l.panelsAt(ctx, door) })
	if err != nil {
		return "", err
	}
	s, err := ByOldLink(ctx, l.DB, panels, door.Host, token)
	if err != nil {
		return "", err
	}
	l.knownLinks().Set(s.Link, s.UUID)
	return s.Link, nil
}

// panelsAt answers ErrAway in a rename, when they may be under the provider's other id.
func (l *Server) panelsAt(ctx context.Context, door Door) ([]oldlink.Panel, error) {
	id := door.ProviderID
	if id == "" && door.Host != "" {
		entry, _, err := provider.Lookup(ctx, l.DB, domain.Hash(door.Host))
		if err != nil {
			return nil, err
		}
		if entry.Adopting && entry.Renamed {
			return nil, reading.ErrAway
		}
		id = entry.ProviderID
	}
	if id == "" {
		return nil, nil
	}
	panels, err := oldlink.Panels(ctx, l.DB, id)
	if err != nil || len(panels) > 0 {
		return panels, err
	}
	last, _, err := reading.Load(ctx, l.DB, id)
	if last.RenamedTo != "" {
		return nil, reading.ErrAway
	}
	return nil, err
}
