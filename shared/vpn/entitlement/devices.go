package entitlement

import (
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
)

// DeviceLimit is 0 where there is none.
func (e *Entitlement) DeviceLimit() int64 { return e.r.DeviceLimit }

// DevicesOn returns the device limit that the subscription has on a tariff: the tariff's, and the devices that were bought.
func (e *Entitlement) DevicesOn(t Tariff) int64 {
	if t.DeviceLimit == 0 {
		return 0
	}
	return min(t.DeviceLimit+e.r.BoughtDevices, MaxDevices)
}

// SetDeviceLimit is a provider's edit, and no purchase.
func (e *Entitlement) SetDeviceLimit(limit int64) {
	if limit != e.r.DeviceLimit {
		e.r.DeviceLimit, e.r.DevicesByHand = limit, true
	}
}

var (
	errExpired = fault.New(fault.Conflict, "the subscription has expired; renew it before adding devices")
	errUsedUp  = fault.New(fault.Conflict, "the subscription is out of traffic; renew it before adding devices")
	errNoLimit = fault.Fields(fault.At("delta", lang.Text{EN: "the subscription has no device limit to raise"}))
	errTooMany = fault.Fields(fault.At("delta", lang.Text{EN: "expected a limit of at most %d devices in all"}.F(MaxDevices)))
)

// BuyDevices raises the limit of a working subscription, or says why not.
func (e *Entitlement) BuyDevices(now time.Time, n int64) error {
	switch {
	case e.HasEnded(now):
		return errExpired
	case e.IsUsedUp():
		return errUsedUp
	case e.r.DeviceLimit == 0:
		return errNoLimit
	case e.r.DeviceLimit+n > MaxDevices:
		return errTooMany
	}
	e.addDevices(n)
	return nil
}

// RefundDevices takes bought devices back, and reports whether the subscription had that many.
func (e *Entitlement) RefundDevices(n int64) bool {
	if n > e.r.BoughtDevices {
		return false
	}
	e.addDevices(-n)
	return true
}

func (e *Entitlement) addDevices(n int64) {
	if e.r.BoughtDevices += n; e.r.DeviceLimit > 0 {
		e.r.DeviceLimit = min(max(1, e.r.DeviceLimit+n), MaxDevices)
	}
}
