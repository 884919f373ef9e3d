package link

import (
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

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
	r := subscription.Refusal{At: time.Now().UTC(), Cause: v.refusedFor(d.HWID != ""), DeviceModel: d.DeviceModel, Platform: d.Platform, UserAgent: d.UserAgent}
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
