// Package history is a subscription's short record of who changed what. It only shows what happened.
package history

import (
	"slices"
	"time"
)

// kept is the number of entries that a subscription has room for.
const kept = 20

// The actions. An edit's action is the name of its field, such as expireAt.
const (
	Issued        = "issued"
	Bought        = "bought"
	Imported      = "imported"
	Renewed       = "renewed"
	TrialGiven    = "trial"
	Refunded      = "refunded"
	DaysAdded     = "daysAdded"
	DaysTakenBack = "daysTakenBack"
	Rotated       = "rotated"
	TrafficReset  = "trafficReset"
	// ResetPeriod is an edit of the field trafficReset.
	ResetPeriod  = "resetPeriod"
	DeviceFreed  = "deviceFreed"
	DevicesFreed = "devicesFreed"
)

// Who makes changes. A reseller, or a token that has a name, follows after a colon.
const (
	ByOperator = "operator"
	ByPanel    = "panel"
	ByAPI      = "api"
	ByReseller = "reseller"
	ByCustomer = "customer"
)

// By names who makes a change. name may be empty.
func By(kind, name string) string {
	if name == "" {
		return kind
	}
	return kind + ":" + name
}

// Entry is one change.
type Entry struct {
	At     time.Time `firestore:"at" json:"at"`
	By     string    `firestore:"by" json:"by"`
	Action string    `firestore:"action" json:"action"`
	// From and To are the values before and after, where the action has any.
	From any `firestore:"from,omitempty" json:"from,omitempty"`
	To   any `firestore:"to,omitempty" json:"to,omitempty"`
	// Request is what format 2 kept of an issue's request. No later entry has one.
	Request string `firestore:"request,omitempty" json:"-"`
}

// With returns entries, which are newest first, with one more that is made now.
func With(entries []Entry, e Entry) []Entry {
	e.At = time.Now().UTC()
	return append([]Entry{e}, entries[:min(len(entries), kept-1)]...)
}

// Has reports whether a request of format 2 has left an entry.
func Has(entries []Entry, request string) bool {
	return slices.ContainsFunc(entries, func(e Entry) bool { return e.Request == request })
}
