package subscription

import (
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// Log adds an entry to the subscription's history.
func (s *Subscription) Log(by, action string, from, to any) {
	s.History = history.With(s.History, history.Entry{By: by, Action: action, From: from, To: to})
}

// LogLimits adds an entry for the tariff and for each limit that differs from an earlier entitlement's. It frees the slots that are past a lower limit.
func (s *Subscription) LogLimits(by string, was entitlement.Entitlement) {
	note := func(action string, from, to any) {
		if from != to {
			s.Log(by, action, from, to)
		}
	}
	note("tariff", was.TariffID(), s.TariffID())
	note("trafficLimitBytes", was.TrafficLimit(), s.TrafficLimit())
	note("deviceLimit", was.DeviceLimit(), s.DeviceLimit())
	if excess := s.DropExcessDevices(); excess > 0 {
		s.Log(by, history.DevicesFreed, nil, int64(excess))
	}
	note(history.ResetPeriod, was.ResetPeriod(), s.ResetPeriod())
}

var errDisabled = fault.Say(fault.Conflict, lang.T(
	"the provider has disabled the subscription; ask the provider to enable it first", "подписка отключена; сначала её нужно включить"))

// MayBePaidFor refuses a payment for a subscription that would not work after it.
func (s *Subscription) MayBePaidFor() error {
	if s.Disabled {
		return errDisabled
	}
	return nil
}

// Renew is a reseller's renewal or the provider's own.
func (s *Subscription) Renew(now time.Time, by string, sale entitlement.Sale) error {
	was := s.Entitlement
	if err := s.MayBePaidFor(); err != nil {
		return err
	}
	if err := s.Sell(now, sale); err != nil {
		return err
	}
	s.LogLimits(by, was)
	s.Log(by, history.Renewed, was.End().Shown(), s.End().Shown())
	return nil
}
