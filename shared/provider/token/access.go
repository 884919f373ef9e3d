package token

import (
	"cmp"
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Role says what a provider's token may do.
type Role string

// The roles.
const (
	RoleOwner   Role = "owner"
	RoleSupport Role = "support"
)

// IsOwner reports whether a provider's token, link or session may do everything.
func (g Grant) IsOwner() bool { return g.Role == "" || g.Role == RoleOwner }

// ErrOwnersOnly refuses what support may not do.
var ErrOwnersOnly = fault.Say(fault.Forbidden, lang.T(
	"only an owner can do this; support can find and help customers", "это может только владелец; поддержка может находить клиентов и помогать им"))

const maxAccesses = 100

// AccessFields is the table of a request to Team.Add.
var AccessFields = []schema.Field{
	{Key: "name", Required: true, Type: schema.Text(50), Label: lang.T("Name", "Имя"),
		Help: lang.T("A person's or a program's. The history shows it.", "Человека или программы. Оно будет видно в истории.")},
	{Key: "role", Required: true, Type: schema.Choice(string(RoleSupport), string(RoleOwner)), Label: lang.T("Role", "Роль")},
}

// Access is one of a provider's tokens.
type Access struct {
	// ID is the start of the token's hash.
	ID        string    `json:"id"`
	Name      string    `json:"name"`
	Role      Role      `json:"role"`
	CreatedAt time.Time `json:"createdAt"`
	// Token and Link are set only in the reply that makes them.
	Token string `json:"token,omitempty"`
	Link  string `json:"link,omitempty"`

	grant Grant
	snap  *store.Snapshot
}

// AccessID returns the id of the token with a hash.
func AccessID(hash string) string { return schema.Shorten(hash, 12) }

// Team is everybody who has access to one provider.
type Team struct {
	DB         *firestore.Client
	ProviderID string
	// URL is where the panel is served.
	URL string
}

// List returns the accesses, the oldest first.
func (t Team) List(ctx context.Context) ([]Access, error) {
	grants, snaps, err := store.List[Grant](ctx, Owned(t.DB, Provider, t.ProviderID, ""))
	all := []Access{}
	for i, g := range grants {
		g.From = snaps[i].Ref.ID
		all = append(all, Access{ID: AccessID(g.From), Name: g.Name, Role: cmp.Or(g.Role, RoleOwner), CreatedAt: g.CreatedAt.UTC(), grant: g, snap: snaps[i]})
	}
	slices.SortFunc(all, func(a, b Access) int { return a.CreatedAt.Compare(b.CreatedAt) })
	return all, err
}

var (
	errTooManyAccesses = fault.Say(fault.Conflict, lang.T("a provider may give access to at most %d", "доступов может быть не больше %d").F(maxAccesses))
	errNoAccess        = fault.Say(fault.NotFound, lang.T("there is no such access", "такого доступа нет"))
	errLastOwner       = fault.Say(fault.Conflict, lang.T(
		"this is your own access, and there is no other owner; add one first", "это ваш собственный доступ, а других владельцев нет; сначала добавьте ещё одного"))
)

// Add makes a token, and a link that signs in with it.
func (t Team) Add(ctx context.Context, request map[string]any) (Access, error) {
	values, err := schema.Check(AccessFields, request)
	if err != nil {
		return Access{}, err
	}
	g := Grant{Kind: Provider, Owner: t.ProviderID, Name: values.Text("name"), Role: Role(values.Text("role"))}
	text, err := IssueWith(ctx, t.DB, g, false, func(batch *store.Batch, _ string) error {
		all, err := t.hold(ctx, batch)
		if len(all) >= maxAccesses {
			return errTooManyAccesses
		}
		return err
	})
	if err != nil {
		return Access{}, err
	}
	a, err := t.NewLink(ctx, AccessID(domain.Hash(text)))
	a.Token = text
	return a, err
}

// hold returns the accesses, which nobody else can change before batch lands.
func (t Team) hold(ctx context.Context, batch *store.Batch) ([]Access, error) {
	if err := quota.Hold(ctx, t.DB, batch, t.ProviderID); err != nil {
		return nil, err
	}
	return t.List(ctx)
}

func find(all []Access, id string) (Access, error) {
	at := slices.IndexFunc(all, func(a Access) bool { return a.ID == id })
	if at < 0 {
		return Access{}, errNoAccess
	}
	return all[at], nil
}

// NewLink returns an access with a link that signs in with it once, within a day.
func (t Team) NewLink(ctx context.Context, id string) (Access, error) {
	all, err := t.List(ctx)
	if err != nil {
		return Access{}, err
	}
	a, err := find(all, id)
	if err == nil {
		a.Link, err = LinkFor(ctx, t.DB, t.URL, a.grant)
	}
	return a, err
}

// End ends an access, with its links and sessions. ownID is the caller's own, if it has one.
func (t Team) End(ctx context.Context, id, ownID string) error {

	return store.Transact(ctx, t.DB, func(batch *store.Batch) error {
		all, err := t.hold(ctx, batch)
		if err != nil {
			return err
		}
		a, err := find(all, id)
		if batch.IsRetry && fault.Is(err, fault.NotFound) {
			return nil // The first try has landed.
		}
		if err != nil {
			return err
		}
		if _, err := find(all, ownID); err != nil && ownID != "" {
			return errInvalid // Two owners must not end each other at once.
		}
		isOtherOwner := func(other Access) bool { return other.ID != id && other.Role == RoleOwner }
		if id == ownID && !slices.ContainsFunc(all, isOtherOwner) {
			return errLastOwner
		}

		batch.Delete(a.snap)
		if a.grant.Role != "" {
			return nil
		}
		return t.endEarlierSessions(ctx, batch)
	})
}

// endEarlierSessions ends those of earlier releases, which do not say whose they are.
func (t Team) endEarlierSessions(ctx context.Context, batch *store.Batch) error {
	sessions, snaps, err := store.List[Grant](ctx, Owned(t.DB, Session, t.ProviderID, ""))
	for i, session := range sessions {
		if session.Role == "" {
			batch.Delete(snaps[i])
		}
	}
	return err
}
