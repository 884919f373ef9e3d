package migration

import (
	"cmp"
	"slices"

	"github.com/signpost-vpn/signpost/shared/device"
	"github.com/signpost-vpn/signpost/shared/domain"
	"github.com/signpost-vpn/signpost/shared/fanout"
)

// steering is a plan, ready to be asked about many devices.
type steering struct {
	Plan
	// sources are the domains that entries start at, by hash.
	sources map[string]string
}

func newSteering(p Plan) steering {
	s := steering{Plan: p, sources: map[string]string{}}
	for _, name := range p.Sources() {
		for _, hash := range domain.Hashes(name) {
			s.sources[hash] = name
		}
	}
	return s
}

func (s steering) leadsTo(name string) bool {
	return slices.ContainsFunc(s.Routes, func(r Route) bool { return r.To == name })
}

// target returns the domain that a device should be flagged for, or "".
func (s steering) target(d device.Device) string {
	p := d.Place()
	if p.ByHand && p.Flagged {
		return p.Target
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

// targetFrom is target by the entry of one domain.
func (s steering) targetFrom(from string, d device.Device) string {
	p := d.Place()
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
func (s steering) Visit(d device.Device) fanout.Step {
	p, to := d.Place(), s.target(d)
	if p.WithoutReturn != nil && s.sources[p.Hash] == "" {
		return fanout.Step{} // Only the device's own trigger can tell whether it has really gone back.
	}
	if to == "" {
		p.Unflag()
		return fanout.Step{Fields: p.Changes(), Counted: s.leadsTo(p.Target)}
	}
	isNews := !p.Flagged || p.Target != to
	p.Flag(to)
	return fanout.Step{Fields: p.Changes(), Push: isNews, Counted: !p.ByHand}
}
