package importing

import (
	"cmp"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

// newSubscription is a customer with no terms, as if an empty backup had made it.
func newSubscription(p oldlink.Panel, c Customer) *subscription.Subscription {
	s := subscription.New(p.ProviderID, subscription.Owner{}, 0, 0)
	s.UUID, s.Tariff, s.ImportedFrom, s.Imported = p.UUIDOf(c.Names[0]), Tariff, p.ID, &subscription.Imported{}
	s.CreatedAt = cmp.Or(c.CreatedAt, s.CreatedAt)
	s.EndNever()
	s.PlaceOn(p.Host)
	return s
}

// merge applies what has changed in the panel since the last backup, and reports whether anything has.
func merge(s *subscription.Subscription, p oldlink.Panel, c Customer, now time.Time) bool {
	linkChanged := mergeLink(s, p, c)
	groups := c.groups()
	c.DevicesSum = c.sumOfDevices()
	if !linkChanged && c.OldTerms == s.Imported.Terms && slices.Equal(groups, s.Imported.Groups) {
		return false
	}
	s.Groups = slices.DeleteFunc(s.Groups, func(g string) bool { return slices.Contains(s.Imported.Groups, g) && !slices.Contains(groups, g) })
	for _, g := range groups {
		if !slices.Contains(s.Imported.Groups, g) && !slices.Contains(s.Groups, g) {
			s.Groups = append(s.Groups, g)
		}
	}
	slices.Sort(s.Groups)
	s.Imported.Groups = groups
	hasOtherDevices := c.DevicesSum != s.Imported.Terms.DevicesSum
	mergeTerms(s, c.OldTerms, now)
	if hasOtherDevices {
		addDevices(s, c.Devices)
	}
	s.DropExcessDevices()
	return true
}

// hasOtherSlots reports whether a merge needs the subscription's devices.
func hasOtherSlots(s *subscription.Subscription, c Customer) bool {
	was := s.Imported.Terms
	return c.DeviceLimit != was.DeviceLimit || c.sumOfDevices() != was.DevicesSum
}

// mergeLink follows the panel's link and logins, unless Signpost has replaced them.
func mergeLink(s *subscription.Subscription, p oldlink.Panel, c Customer) (changed bool) {
	var mark string
	switch {
	case p.Kind == oldlink.Marzban:
		mark = p.Mark(c.Names[0])
	case c.Token != "":
		mark = p.Mark(c.Token)
	}
	last := s.Imported
	if last.Replaced || last.Mark == mark && last.NotBefore.Equal(c.NotBefore) && slices.Equal(s.Logins, c.Logins) {
		return false
	}
	if s.LastFetch == nil {
		s.OnOldLink = mark != ""
	}
	last.Mark, last.NotBefore, s.Logins = mark, c.NotBefore, c.Logins
	return true
}

// follow gives a field the panel's value, unless it has been changed in Signpost.
func follow[T comparable](field *T, was, is T) {
	if *field == was {
		*field = is
	}
}

func mergeTerms(s *subscription.Subscription, is subscription.OldTerms, now time.Time) {
	was := s.Imported.Terms
	follow(&s.Name, was.Name, is.Name)
	follow(&s.Note, was.Note, is.Note)
	follow(&s.Owner.TelegramID, was.TelegramID, is.TelegramID)
	follow(&s.Disabled, was.Disabled, is.Disabled)
	follow(&s.DeviceLimit, was.DeviceLimit, is.DeviceLimit)
	follow(&s.TrafficLimitBytes, was.TrafficLimit, is.TrafficLimit)
	desk.IndexName(s)
	mergeEnd(s, was, is, now)
	mergeTraffic(s, was, is)
	if s.TrafficReset == was.Reset && (is.Reset != was.Reset || is.ResetsAt != was.ResetsAt) {
		s.TrafficReset, s.TrafficResetAt, s.ResetDay = is.Reset, time.Time{}, 0
		if is.Reset != "" {
			s.TrafficResetAt = time.UnixMilli(is.ResetsAt).UTC()
		}
	}
	s.Imported.Terms, s.Imported.Resets = is, s.TrafficResets
}

func hasEndOf(s *subscription.Subscription, t subscription.OldTerms) bool {
	switch {
	case t.EndsAt != 0:
		return s.ExpireAt.UnixMilli() == t.EndsAt
	case t.WaitingDays != 0:
		return s.Waiting != nil && *s.Waiting == subscription.Term{Days: int(t.WaitingDays)}
	default:
		return s.NeverExpires()
	}
}

// mergeEnd keeps both, where time has been sold in the panel and in Signpost.
func mergeEnd(s *subscription.Subscription, was, is subscription.OldTerms, now time.Time) {
	if was.EndsAt == is.EndsAt && was.WaitingDays == is.WaitingDays {
		return
	}
	isAsImported := hasEndOf(s, was)
	switch {
	case is.EndsAt == 0 && is.WaitingDays == 0:
		s.EndNever()
	case isAsImported && is.EndsAt == 0:
		s.WaitForFirstUse(subscription.Term{Days: int(is.WaitingDays)})
	case isAsImported:
		s.EndAt(time.UnixMilli(is.EndsAt))
	case !s.HasEnd():
	case is.EndsAt == 0:
		s.EndAt(time.UnixMilli(max(s.ExpireAt.UnixMilli(), now.UnixMilli())).AddDate(0, 0, int(is.WaitingDays)))
	case was.EndsAt == 0:
		s.EndAt(time.UnixMilli(max(s.ExpireAt.UnixMilli(), is.EndsAt))) // One term has started in both.
	default:
		if sold := is.EndsAt - max(was.EndsAt, now.UnixMilli()); sold > 0 {
			s.EndAt(time.UnixMilli(max(s.ExpireAt.UnixMilli(), now.UnixMilli()) + sold))
		}
	}
}

// mergeTraffic adds what has been used in the panel. If that has had a reset, what it had counted before is given back.
func mergeTraffic(s *subscription.Subscription, was, is subscription.OldTerms) {
	panelWasReset := is.Upload+is.Download < was.Upload+was.Download
	if panelWasReset && s.TrafficResets != s.Imported.Resets {
		was.Upload, was.Download = 0, 0 // The subscription's own reset has given it back.
	}
	s.Upload, s.Download = max(0, s.Upload+is.Upload-was.Upload), max(0, s.Download+is.Download-was.Download)
}

// addDevices takes the panel's devices while there is room.
func addDevices(s *subscription.Subscription, devices []Device) {
	for _, d := range devices {
		hashed := subscription.HashedHWID + schema.Shorten(d.Hash, 64)
		isKnown := slices.ContainsFunc(s.Devices, func(known subscription.Device) bool { return known.IsHashedAs(hashed) })
		if !isKnown && !s.IsFull() && !s.Imported.Replaced {
			s.Devices = append(s.Devices, subscription.Device{HWID: hashed, Platform: schema.Shorten(d.Platform, 100), DeviceModel: schema.Shorten(d.Model, 100), UpdatedAt: d.SeenAt})
		}
	}
}
