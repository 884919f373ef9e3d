package provider

import (
	"maps"
	"time"
)

// Premium reports whether the provider is known to have Premium at the given time.
func (p *Provider) Premium(now time.Time) bool {
	ended, _ := p.premiumEnded(now)
	return p.Values.Flag("isPremium") && !ended && !p.PremiumInDoubt(now)
}

// PremiumInDoubt reports whether Premium rests on a slip that has no good reading before it.
func (p *Provider) PremiumInDoubt(now time.Time) bool {
	ended, known := p.premiumEnded(now)
	if p.Values.Unreadable("isPremium") {
		return !ended
	}
	return p.Values.Flag("isPremium") && !known
}

// PremiumTerms returns a provider that has only its id, its Premium and its limit, and so is small enough to keep.
func (p *Provider) PremiumTerms() *Provider {
	values := maps.Clone(p.Values)
	maps.DeleteFunc(values, func(key string, _ any) bool { return key != "isPremium" && key != "premiumUntil" })
	return &Provider{ID: p.ID, MaxDevices: p.MaxDevices, Values: values, possibleEnds: p.possibleEnds}
}

// premiumEnded goes by a date with two readings, such as 01/02/2020, while they agree.
func (p *Provider) premiumEnded(now time.Time) (ended, known bool) {
	if readings := p.possibleEnds; len(readings) > 0 {
		if now.Before(readings[0]) {
			return false, true
		}
		if !now.Before(readings[len(readings)-1]) {
			return true, true
		}
	}
	if p.Values.Has("premiumUntil") {
		return !now.Before(p.Values.Time("premiumUntil")), true
	}
	return false, !p.Values.Unreadable("premiumUntil")
}
