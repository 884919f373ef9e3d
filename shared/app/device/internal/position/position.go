// Package position decides which domain a device is on, and what it has been told.
//
// Where a device is, is one fact: the hash in subscriptionDomainHash, which the
// server keeps. An app that writes to Firestore only reports a move, by clearing
// its flag or by writing a hash. Read takes such a report into account, and
// Changes stores the result. docs/contributors/architecture.md has the table of states.
package position

import (
	"cmp"
	"slices"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// maxOffered bounds the targets that are remembered for a device which never answers.
const maxOffered = 10

// Position is where a device is.
type Position struct {
	// Hash is that of the domain which the app uses.
	Hash string
	// Flagged tells the app to move to Target. After the move, Target names where it went.
	Flagged bool
	Target  string
	// Unsure keeps a device flagged for the domain that it is taken to be on,
	// until its app confirms that.
	Unsure bool
	// Left are the hashes of the domains that a flagged device has left since it last
	// caught up, newest first. Their entries still steer it, since it has saved only an earlier target.
	Left []string
	// ByHand marks a flag that a person has set, which no migration changes. While the device
	// is not flagged, it says that the person has yet to type one of the provider's domains.
	ByHand bool
	// First is the hash that the app registered with, once the device has moved from there.
	First string
	// CameFrom is the hash that it last left. It is Hash itself for a move that format 3 did not record.
	CameFrom string
	// WithoutReturn is set if the app has just written a hash that it was never
	// offered. It is the place as it would be if that is not believed.
	WithoutReturn *Position

	// offered are the targets since the app last caught up, oldest first. An app
	// may save any of them and report that much later.
	offered []string
	// doubts is how often the app has cleared its flag for Target without being believed; see Write.Doubt.
	doubts int64
	// sendsFalse is set for an app that had written a false flag before it was ever told to move.
	sendsFalse bool
	stored     map[string]any
}

// IsOn reports whether the device is on a canonical domain, in any spelling.
func (p Position) IsOn(name string) bool { return slices.Contains(domain.Hashes(name), p.Hash) }

// HasMoved reports whether a migration has brought the device to where it is.
func (p Position) HasMoved() bool {
	return p.CameFrom != "" || !p.Flagged && p.Target != "" && p.IsOn(p.Target)
}

// MayHaveComeFrom reports whether a migration may have brought the device from a canonical domain.
func (p Position) MayHaveComeFrom(name string) bool {
	isUnknown := p.CameFrom == "" || p.CameFrom == p.Hash
	return p.HasMoved() && (isUnknown || slices.Contains(domain.Hashes(name), p.CameFrom))
}

// Offered returns the target that has a hash, or "" if the device was offered none such.
func (p Position) Offered(hash string) string {
	for _, name := range p.offered {
		if slices.Contains(domain.Hashes(name), hash) {
			return name
		}
	}
	return ""
}

// Flag tells the device to move to a domain.
func (p *Position) Flag(to string) {
	if p.CameFrom == "" && p.HasMoved() {
		p.CameFrom = p.Hash // Target is about to stop showing that.
	}
	p.sendsFalse = p.sendsFalse || !p.IsOn(p.Target) && len(p.offered) == 0 && p.stored[flagField] == false
	if !p.Flagged || p.Target != to {
		p.ByHand, p.doubts = false, 0
	}
	p.Flagged, p.Target = true, to
	p.offer(to)
}

func (p *Position) offer(name string) {
	others := slices.DeleteFunc(slices.Clone(p.offered), func(offered string) bool { return offered == name })
	p.offered = lastN(append(others, name), maxOffered)
}

func lastN(names []string, n int) []string {
	if len(names) <= n {
		return names
	}
	return names[len(names)-n:]
}

// Unflag takes back a move that the app has not reported.
func (p *Position) Unflag() {
	if p.Flagged {
		p.Flagged, p.Target, p.Unsure, p.ByHand, p.Left = false, "", false, false, nil
	}
}

// TakenBack reports whether the device was told to move, and then no longer.
func (p Position) TakenBack() bool { return !p.Flagged && len(p.offered) > 0 }

// Acknowledge takes the app's word that it has saved a domain. That counts for
// any target it was offered, but clears the flag only for the latest.
func (p *Position) Acknowledge(name string) {
	at := slices.Index(p.offered, name)
	if at < 0 {
		return
	}
	if !p.IsOn(name) {
		p.leaveFor(domain.Hash(name))
	}
	p.Unsure, p.offered = false, p.offered[at:]
	if len(p.offered) == 1 {
		p.Flagged, p.Target, p.ByHand, p.Left, p.offered = false, name, false, nil, nil
	}
}

func (p *Position) leaveFor(hash string) {
	if p.Flagged && hash != p.Hash {
		p.Left = append([]string{p.Hash}, p.Left[:min(len(p.Left), maxOffered-1)]...)
	}
	p.arriveOn(hash)
}

func (p *Position) arriveOn(hash string) {
	if hash != p.Hash {
		p.CameFrom = p.Hash
	}
	p.Hash, p.First = hash, cmp.Or(p.First, p.Hash)
}

// MoveTo takes the app's word for the hash of the domain that it uses.
func (p *Position) MoveTo(hash string) {
	name := p.Offered(hash)
	if name == "" && hash == p.Hash {
		return
	}
	p.leaveFor(hash)
	p.Unsure = false
	if name == "" {
		p.Left, p.First, p.CameFrom = nil, "", "" // The user has given it another URL, to which no entry sent it.
	}
	if !p.Flagged {
		p.Target = ""
	}
	p.Acknowledge(name)
}

// acknowledgeUnnamed is for an app that has cleared its flag and named no domain.
// If it could have saved more than one, it is asked to confirm the latest.
func (p *Position) acknowledgeUnnamed() {
	candidates, latest := len(p.offered), p.offered[len(p.offered)-1]
	if p.IsOn(p.offered[0]) && !p.Unsure {
		candidates-- // It has acknowledged that one already.
	}
	p.Acknowledge(latest)
	if candidates > 1 {
		p.Flag(latest)
		p.Unsure = true
	}
}
