package migration

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

// Everybody is the identity for a word that cannot tell users apart, such as a
// redirect. It follows only the routes that take all of them.
const Everybody = ""

// Where says on which domain a user belongs who is on a given one. Flags, links,
// headers, the page, redirects and webhooks all go by it.
//
// If the way ends at a domain whose entry is paused, nobody knows where it leads
// on. The user is then told neither to move nor to stay.
func (p Plan) Where(from, identity string) (to string, paused bool) {
	to = from
	for range p.Routes {
		r := p.route(to)
		if r == nil || !r.takes(identity) {
			break
		}
		to = r.To
	}
	return to, slices.Contains(p.Frozen, to)
}

// MoveFrom returns the domain that a user is told to move to, or "" if there is none.
func (p Plan) MoveFrom(from, identity string) string {
	to, paused := p.Where(from, identity)
	if paused || to == from {
		return ""
	}
	return to
}

// Destination is Where without the word on a pause.
func (p Plan) Destination(from, identity string) string {
	to, _ := p.Where(from, identity)
	return to
}

// CommonDestination is Destination for Everybody.
func (p Plan) CommonDestination(from string) string { return p.Destination(from, Everybody) }

// Leaves reports whether a route starts at a domain.
func (p Plan) Leaves(name string) bool { return p.route(name) != nil }

// Sources returns the domains that entries start at, whether those run, wait or are paused.
func (p Plan) Sources() []string {
	names := slices.Clone(p.Frozen)
	for _, r := range p.Routes {
		names = append(names, r.From)
	}
	for _, w := range p.Waiting {
		names = append(names, w.Route.From)
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

func (r Route) takes(identity string) bool {
	if identity == Everybody {
		return r.Percent == 100
	}
	return Draw(r.From, identity) < r.Percent
}

// Draw is a user's number on a domain, from 0 to 99. A route takes those below
// its percentage. The number never changes, so raising a percentage only adds users.
func Draw(name, identity string) int64 {
	sum := sha256.Sum256([]byte(name + "/" + identity))
	return int64(binary.BigEndian.Uint32(sum[:]) % 100)
}
