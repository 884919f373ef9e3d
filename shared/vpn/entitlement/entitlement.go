// Package entitlement owns what a subscription may use: its time, its traffic and its devices.
//
// A sale, a trial, an edit, added days, their undo, a refund, an import and a node's report are each
// one operation here, which takes the time as an argument. Nothing else writes these fields.
// docs/providers/tariffs.md has the rules.
package entitlement

import (
	"cmp"
	"time"

	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

const (
	// MaxDevices bounds a device limit, so that the devices fit in a subscription's document.
	MaxDevices = 500
	// LastYear is the last that Firestore has dates for.
	LastYear = 9999
)

// Entitlement is one subscription's. A copy of it is independent of the original.
type Entitlement struct{ r Record }

// Record is an Entitlement as it is stored, among the fields of its subscription.
type Record struct {
	// ExpireAt is far off if there is no end, or none yet. Waiting is then the term that the first byte will start.
	ExpireAt time.Time `firestore:"expireAt"`
	Waiting  *Term     `firestore:"waiting,omitempty"`
	// Day is the day of the month that ExpireAt returns to after a shorter month.
	Day int `firestore:"day"`
	// Grants follow each other from Start to ExpireAt. If they end elsewhere, somebody has set ExpireAt in the console.
	Grants []Grant   `firestore:"grants,omitempty"`
	Start  time.Time `firestore:"grantsStart,omitempty"`
	// Before is the end that the subscription had before the first of its grants.
	Before time.Time `firestore:"endBeforeGrants,omitempty"`
	// Cut is the paid time that an earlier end has cut off since the last sale. It runs out from CutStart, and a later end brings back what is left.
	Cut      []Grant   `firestore:"cutGrants,omitempty"`
	CutStart time.Time `firestore:"cutStart,omitempty"`
	// Replaced has the ids of the latest added days that can no longer be told from the rest.
	Replaced []string `firestore:"replacedGrants,omitempty"`
	Limits
}

// Limits are all of a Record but its time.
type Limits struct {
	// Tariff is empty for the default. TariffAt is when the subscription came to it.
	Tariff   string    `firestore:"tariff,omitempty"`
	TariffAt time.Time `firestore:"tariffAt,omitempty"`
	// IsTrial is set from a trial until the first renewal.
	IsTrial bool `firestore:"isTrial,omitempty"`

	// DeviceLimit and TrafficLimitBytes are 0 where there is no limit. They include BoughtDevices and CarriedBytes.
	DeviceLimit       int64 `firestore:"deviceLimit"`
	BoughtDevices     int64 `firestore:"boughtDevices,omitempty"`
	TrafficLimitBytes int64 `firestore:"trafficLimitBytes"`
	CarriedBytes      int64 `firestore:"carriedBytes,omitempty"`
	// DevicesByHand and TrafficByHand mark a limit that is not the tariff's.
	DevicesByHand bool `firestore:"devicesByHand,omitempty"`
	TrafficByHand bool `firestore:"trafficByHand,omitempty"`

	Upload   int64 `firestore:"upload"`
	Download int64 `firestore:"download"`
	// TrafficReset is day, week, month or year, or empty for never. TrafficResetAt is then the next reset.
	TrafficReset   string    `firestore:"trafficReset,omitempty"`
	TrafficResetAt time.Time `firestore:"trafficResetAt,omitempty"`
	// A monthly reset returns to ResetDay after a shorter month. That day is in ResetZone, such as +03:00 or Europe/Berlin, or else in UTC.
	ResetDay  int    `firestore:"resetDay,omitempty"`
	ResetZone string `firestore:"resetZone,omitempty"`
	// TrafficResets counts the allowances that have ended.
	TrafficResets int64 `firestore:"trafficResets,omitempty"`
}

// New returns an entitlement that has a tariff's limits, and no time yet.
func New(now time.Time, t Tariff) Entitlement {
	var e Entitlement
	e.SetTariff(now, t)
	e.clear(now.UTC().Truncate(time.Millisecond))
	return e
}

// From returns a stored entitlement.
func From(r Record) Entitlement {
	if !r.ExpireAt.Equal(farOff) {
		r.Waiting = nil // An end that is typed in the console replaces the term.
	}
	if r.CarriedBytes >= r.TrafficLimitBytes {
		r.CarriedBytes = 0 // A lower limit has been typed in the console.
	}
	return Entitlement{r}
}

// Stored returns the entitlement as it is stored.
func (e *Entitlement) Stored() Record { return e.r }

// Tariff has what a subscription takes from its provider's tariff.
type Tariff struct {
	ID                             string
	DeviceLimit, TrafficLimitBytes int64
	// TrafficReset is never, day, week or month.
	TrafficReset string
	// CarryTraffic adds what is left of an allowance to the one that a renewal starts.
	CarryTraffic bool
}

// TariffID returns the id of the subscription's tariff.
func (e *Entitlement) TariffID() string { return cmp.Or(e.r.Tariff, nodeapi.DefaultTariff) }

// HasOwnTariff is false on the default tariff.
func (e *Entitlement) HasOwnTariff() bool { return e.r.Tariff != "" }

// SetTariff copies a tariff's limits, and converts no time.
func (e *Entitlement) SetTariff(now time.Time, t Tariff) {
	r := &e.r
	if r.Tariff, r.TariffAt = t.ID, now.UTC().Truncate(time.Millisecond); t.ID == nodeapi.DefaultTariff {
		r.Tariff = ""
	}
	r.DeviceLimit, r.DevicesByHand = e.DevicesOn(t), false
	r.TrafficLimitBytes, r.CarriedBytes, r.TrafficByHand = t.TrafficLimitBytes, 0, false
	e.resetEvery(t.TrafficReset, now, now)
}

// Retire moves the subscription to another id of its tariff, unless it has come to the tariff after a given time.
func (e *Entitlement) Retire(removedAt time.Time, newID string) (moved bool) {
	if e.r.TariffAt.After(removedAt) {
		return false
	}
	e.r.Tariff = newID
	return true
}
