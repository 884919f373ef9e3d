package subscription

import (
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
)

// Imported is what a subscription keeps of the panel that it has come from.
type Imported struct {
	// Mark is a hash that identifies the customer's old link, if any. Links issued before NotBefore were revoked.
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

// Backup returns the customer's entitlement.
func (t OldTerms) Backup() entitlement.Backup {
	b := entitlement.Backup{DeviceLimit: t.DeviceLimit, TrafficLimitBytes: t.TrafficLimit, Upload: t.Upload, Download: t.Download, Reset: t.Reset}
	switch {
	case t.EndsAt != 0:
		b.End = entitlement.End{Kind: entitlement.Fixed, At: time.UnixMilli(t.EndsAt).UTC()}
	case t.WaitingDays != 0:
		b.End = entitlement.End{Kind: entitlement.Waiting, Term: entitlement.Term{Days: int(t.WaitingDays)}}
	default:
		b.End = entitlement.End{Kind: entitlement.Never}
	}
	if t.Reset != "" {
		b.ResetsAt = time.UnixMilli(t.ResetsAt).UTC()
	}
	return b
}

// HashedHWID begins the HWID of an imported device, of which only the SHA-256 is known until it next asks.
const HashedHWID = "sha256:"

// TakesOldLink reports whether a link of the panel that the subscription came from still opens it.
func (s *Subscription) TakesOldLink(c oldlink.Claim) bool {
	return s.Imported != nil && s.Imported.Mark == c.Mark && !c.MadeAt.Before(s.Imported.NotBefore)
}
