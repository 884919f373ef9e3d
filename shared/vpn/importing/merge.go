package importing

import (
	"cmp"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

// newSubscription is a customer with no terms, as if an empty backup had made it.
func newSubscription(p oldlink.Panel, c Customer) *subscription.Subscription {
	s := subscription.New(p.ProviderID, subscription.Owner{}, entitlement.Tariff{ID: offering.ImportedTariff})
	s.UUID, s.ImportedFrom, s.Imported = p.UUIDOf(c.Names[0]), p.ID, &subscription.Imported{}
	s.CreatedAt = cmp.Or(c.CreatedAt, s.CreatedAt)
	s.SetEnd(time.Now(), entitlement.End{Kind: entitlement.Never})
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
	desk.IndexName(s)
	s.Import(now, was.Backup(), is.Backup(), s.Imported.Resets)
	s.Imported.Terms, s.Imported.Resets = is, s.Allowance()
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
