package migration

import (
	"cmp"
	"slices"

	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// steering is a plan, ready to be asked about many devices.
type steering struct {
	Plan
	// sources are the domains that entries start at, by hash.
	sources map[string]string
	// corrections are by the hash of the target that has been corrected.
	corrections map[string][]Correction
}

func newSteering(p Plan) steering {
	s := steering{Plan: p, sources: map[string]string{}, corrections: map[string][]Correction{}}
	for _, name := range p.Sources() {
		for _, hash := range domain.Hashes(name) {
			s.sources[hash] = name
		}
	}
	for _, c := range p.Corrections() {
		for _, hash := range domain.Hashes(c.To) {
			s.corrections[hash] = append(s.corrections[hash], c)
		}
	}
	return s
}

func (s steering) leadsTo(name string) bool {
	return slices.ContainsFunc(s.Routes, func(r Route) bool { return r.To == name })
}

// target returns the domain that a device should be flagged for, or "".
func (s steering) target(d device.Device) string {
	p := d.Position()
	if p.ByHand && p.Flagged {
		return p.Target
	}
	for _, c := range s.corrections[p.Hash] {
		if to := s.Destination(c.From, d.HWIDHash); to != c.From && c.brought(d) {
			return to
		}
	}
	here := cmp.Or(s.sources[p.Hash], p.Offered(p.Hash))
	if to := s.targetFrom(here, d); to != "" {
		return to
	}
	// The app may have saved a target that had been changed by the time it said so.
	for _, hash := range p.Left {
		to := s.targetFrom(s.sources[hash], d)
		switch {
		case to == "":
		case p.IsOn(to):
			return ""
		default:
			return to
		}
	}
	return ""
}

// brought reports whether a device is on the leg's target because of it: it has moved there, or has registered with a link that was led there.
func (c Correction) brought(d device.Device) bool {
	if p := d.Position(); p.HasMoved() {
		return slices.ContainsFunc(c.Origins, p.MayHaveComeFrom)
	}
	return c.HadLinks && d.CreatedAt.After(c.Since) && d.CreatedAt.Before(c.Until)
}

// targetFrom is target by the entry of one domain.
func (s steering) targetFrom(from string, d device.Device) string {
	p := d.Position()
	to, paused := s.Where(from, d.HWIDHash)
	keepsItsTarget := p.Flagged && slices.Contains(s.Served, p.Target)
	switch {
	case paused && keepsItsTarget:
		return p.Target
	case to != from, p.Unsure:
		return to
	default:
		return ""
	}
}

// Visit flags, redirects or unflags a device.
func (s steering) Visit(d device.Device) delivery.Step {
	p, to := d.Position(), s.target(d)
	if p.WithoutReturn != nil && s.sources[p.Hash] == "" {
		return delivery.Step{} // Only the device's own trigger can tell whether it has really gone back.
	}
	if to == "" {
		p.Unflag()
		return delivery.Step{Fields: p.Changes(), Counted: s.leadsTo(p.Target)}
	}
	isNews := !p.Flagged || p.Target != to
	p.Flag(to)
	return delivery.Step{Fields: p.Changes(), Push: isNews, Counted: !p.ByHand}
}
