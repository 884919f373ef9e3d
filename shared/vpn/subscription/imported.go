package subscription

import (
	"context"
	"slices"
	"time"
	"unicode/utf8"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Imported is what a subscription keeps of the panel that it has come from.
type Imported struct {
	// Mark is that of its old link, which is good if it was made at NotBefore or later. It is empty if there is none.
	Mark      string    `firestore:"mark"`
	NotBefore time.Time `firestore:"notBefore"`
	// Replaced is set once its link has been, which ends the old link and the old logins for good.
	Replaced bool `firestore:"replaced,omitempty"`
	// Terms and Groups are as the last backup had them, when the subscription had had so many Resets.
	Terms  OldTerms `firestore:"terms"`
	Groups []string `firestore:"groups"`
	Resets int64    `firestore:"resets"`
}

// OldTerms are a customer's in a backup of a panel.
type OldTerms struct {
	Name       string `firestore:"name" json:"name"`
	Note       string `firestore:"note" json:"note,omitempty"`
	TelegramID int64  `firestore:"telegramId" json:"telegramId,omitempty"`
	Disabled   bool   `firestore:"disabled" json:"disabled,omitempty"`
	// EndsAt is in Unix milliseconds. With none, the subscription waits for its first use if it has WaitingDays, and else never expires.
	EndsAt      int64 `firestore:"endsAt" json:"endsAt,omitempty"`
	WaitingDays int64 `firestore:"waitingDays" json:"waitingDays,omitempty"`

	DeviceLimit int64 `firestore:"deviceLimit" json:"deviceLimit,omitempty"`
	// DevicesSum changes with the devices that hold its slots.
	DevicesSum   string `firestore:"devicesSum" json:"-"`
	TrafficLimit int64  `firestore:"trafficLimit" json:"trafficLimit,omitempty"`
	Upload       int64  `firestore:"upload" json:"upload,omitempty"`
	Download     int64  `firestore:"download" json:"download,omitempty"`
	// Reset is empty for never. ResetsAt is the next one, in Unix milliseconds.
	Reset    string `firestore:"reset" json:"reset,omitempty"`
	ResetsAt int64  `firestore:"resetsAt" json:"resetsAt,omitempty"`
}

// HashedHWID begins the HWID of an imported device, of which only the SHA-256 is known until it next asks.
const HashedHWID = "sha256:"

func (s *Subscription) takesOldLink(c oldlink.Claim) bool {
	return s.Imported != nil && s.Imported.Mark == c.Mark && !c.MadeAt.Before(s.Imported.NotBefore)
}

// ByOldLink finds the subscription of a token among a provider's panels. Where two have the token, the one that was on host is taken.
func ByOldLink(ctx context.Context, db *firestore.Client, panels []oldlink.Panel, host, token string) (*Subscription, error) {
	if token == "" || len(token) > oldlink.MaxToken || !utf8.ValidString(token) {
		return nil, errNotFound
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
		s, err := LoadBrief(ctx, db, claim.UUID)
		if err != nil && !fault.Is(err, fault.NotFound) {
			return nil, err
		}
		if err == nil && s.takesOldLink(claim) {
			return s, nil
		}
	}
	return nil, errNotFound
}

// Door is how a request has come.
type Door struct {
	// ProviderID is set by a relay, which opens only its own provider's links. Host is the canonical domain that was asked, if it is one.
	ProviderID, Host string
}

// findOld returns the present link of an old one.
func (l *Links) findOld(ctx context.Context, door Door, token string) (string, error) {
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
func (l *Links) panelsAt(ctx context.Context, door Door) ([]oldlink.Panel, error) {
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
