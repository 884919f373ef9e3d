// Package nodeapi has the messages that a node and Signpost exchange, and their limits.
// A node polls for Changes to its users, and sends a Report of their traffic with its Vitals.
package nodeapi

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// DefaultTariff is the tariff of a User that names none.
const DefaultTariff = "default"

// User is what a node knows of a subscription.
type User struct {
	ID string `json:"id"`
	// Credential is empty if the subscription must not be served. A node drops
	// the others at ExpireAt by itself.
	Credential string    `json:"credential,omitempty"`
	ExpireAt   time.Time `json:"expireAt,omitzero"`
	// Tariff is empty for the default. Groups are the subscription's own, with commas between them.
	Tariff string `json:"tariff,omitempty"`
	Groups string `json:"groups,omitempty"`
	// Logins is a JSON list of the logins that take the credential's place on some inbounds. It is text so that a User can be compared.
	Logins string `json:"logins,omitempty"`
	// A subscription that is out of traffic is served again from ResumeAt, with ResumeWith as its credential.
	ResumeAt   time.Time `json:"resumeAt,omitzero"`
	ResumeWith string    `json:"resumeWith,omitempty"`
}

// IsIn reports whether the user is in a server group.
func (u User) IsIn(group string, tariffs TariffGroups) bool {
	byTariff := tariffs[cmp.Or(u.Tariff, DefaultTariff)]
	return slices.Contains(byTariff, group) || slices.Contains(strings.Split(u.Groups, ","), group)
}

// Changes is a page of a provider's feed.
type Changes struct {
	Users []User `json:"users"`
	// Cursor asks for what comes next, and More says that there is some already.
	Cursor int64 `json:"cursor"`
	More   bool  `json:"more"`
	// Reset says that the page starts from the beginning, so the node must drop what it knew.
	Reset bool `json:"reset"`
	// TariffGroups has the server groups of every tariff that has any.
	TariffGroups TariffGroups `json:"tariffGroups,omitempty"`
}

// TariffGroups has server groups by the id of their tariff.
type TariffGroups map[string][]string
