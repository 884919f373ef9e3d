package desk

import (
	"encoding/base64"
	"encoding/json"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// place is where a listing goes on: after one subscription of one lookup, or at that lookup's start.
type place struct {
	Lookup  int       `json:"l,omitempty"`
	UUID    string    `json:"u,omitempty"`
	Order   string    `json:"o,omitempty"`
	Time    time.Time `json:"t,omitzero"`
	NameKey string    `json:"n,omitempty"`
}

// cursor is what one page of a listing hands to the next.
type cursor struct {
	place
	// An edit can move a subscription within an order by end or by name. Such a listing
	// keeps to the order at Since, when its first page was read for Provider.
	Since    time.Time `json:"s,omitzero"`
	Provider string    `json:"p,omitempty"`
}

func (l lookup) editsReorder() bool { return l.order == "expireAt" || l.order == "nameKey" }

func (l lookup) placeOf(number int, s *subscription.Subscription) place {
	at := place{Lookup: number, UUID: s.UUID, Order: l.order}
	switch l.order {
	case "createdAt":
		at.Time = s.CreatedAt
	case "expireAt":
		at.Time = s.ExpireAt()
	case "nameKey":
		at.NameKey = s.NameKey
	}
	return at
}

func (l lookup) after(at place) firestore.Query {
	q, values := l.query, []any{at.UUID}
	if l.order != "" {
		q, values = q.OrderBy(l.order, l.direction), []any{at.Time, at.UUID}
	}
	if l.order == "nameKey" {
		values[0] = at.NameKey
	}
	if q = q.OrderBy(firestore.DocumentID, l.direction); at.UUID == "" {
		return q
	}
	return q.StartAfter(values...)
}

func (c cursor) text() *string {
	encoded, _ := json.Marshal(c)
	return new(base64.RawURLEncoding.EncodeToString(encoded))
}

var errCursor = fault.Fields(fault.At("cursor", lang.T("expected the cursor of the last page, with the same search", "ожидается курсор предыдущей страницы того же поиска")))

func readCursor(text string) (c cursor, err error) {
	if text == "" {
		return c, nil
	}
	encoded, err := base64.RawURLEncoding.DecodeString(text)
	switch {
	case err != nil, json.Unmarshal(encoded, &c) != nil:
		return c, errCursor
	case c.UUID != "" && !store.ValidID(c.UUID):
		return c, errCursor
	case c.Lookup < 0, c.Time.Before(time.Time{}), time.Until(c.Since) > time.Minute:
		return c, errCursor
	}
	return c, nil
}

// fits reports whether a place can have come from the given lookups.
func (at place) fits(lookups []lookup) bool {
	if at.Lookup >= len(lookups) {
		return at == place{}
	}
	return at.UUID == "" || at.Order == lookups[at.Lookup].order
}
