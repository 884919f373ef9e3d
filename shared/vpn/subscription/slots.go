package subscription

import (
	"cmp"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// listedWithoutLimit is how many devices a subscription that has no limit remembers.
const listedWithoutLimit = 50

// Device is an app that has fetched a subscription. All of it is the app's own claim.
type Device struct {
	HWID        string    `firestore:"hwid" json:"hwid"`
	Platform    string    `firestore:"platform" json:"platform"`
	OSVersion   string    `firestore:"osVersion" json:"osVersion"`
	DeviceModel string    `firestore:"deviceModel" json:"deviceModel"`
	UserAgent   string    `firestore:"userAgent" json:"userAgent"`
	UpdatedAt   time.Time `firestore:"updatedAt" json:"updatedAt"`
}

// Mark tells a device from the others of its subscription, without giving its HWID away.
func (d Device) Mark() string { return domain.Hash(d.HWID)[:12] }

// Forget frees a device's slot, and reports whether it had one.
func (s *Subscription) Forget(hwid string) bool {
	before := len(s.Devices)
	s.Devices = slices.DeleteFunc(s.Devices, func(d Device) bool { return d.HWID == hwid })
	return len(s.Devices) < before
}

// Admit gives a device a slot if it has one or there is room, and reports
// whether that changed anything worth a write.
func (s *Subscription) Admit(d Device) (admitted, changed bool) {
	hashed := HashedHWID + domain.Hash(d.HWID)
	at := slices.IndexFunc(s.Devices, func(known Device) bool { return known.HWID == d.HWID || known.HWID == hashed })
	if at < 0 {
		if s.IsFull() {
			return false, false
		}
		s.Devices = append(s.Devices, d)
		s.DropExcessDevices()
		return true, true
	}
	known := s.Devices[at]
	old := d.UpdatedAt.Sub(known.UpdatedAt) > time.Hour
	s.Devices[at], known.UpdatedAt = d, d.UpdatedAt
	return true, old || known != d
}

// IsFull reports whether every slot is taken.
func (s *Subscription) IsFull() bool {
	return s.DeviceLimit() > 0 && int64(len(s.Devices)) >= s.DeviceLimit()
}

// LatestDevices returns the devices, those seen last first.
func (s *Subscription) LatestDevices() []Device {
	return slices.SortedStableFunc(slices.Values(s.Devices), func(a, b Device) int { return b.UpdatedAt.Compare(a.UpdatedAt) })
}

// DropExcessDevices forgets the devices seen longest ago that are past the limit, and returns how many.
func (s *Subscription) DropExcessDevices() int {
	room := int(cmp.Or(s.DeviceLimit(), listedWithoutLimit))
	excess := max(0, len(s.Devices)-room)
	if excess > 0 {
		s.Devices = s.LatestDevices()[:room]
	}
	return excess
}

// IsHashedAs reports whether the device is the one that an imported HWID stands for.
func (d Device) IsHashedAs(hashed string) bool {
	return d.HWID == hashed || HashedHWID+domain.Hash(d.HWID) == hashed
}
