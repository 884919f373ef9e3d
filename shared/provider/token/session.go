package token

import (
	"cmp"
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const (
	// SessionLife is how long a session lasts unused.
	SessionLife = 30 * 24 * time.Hour
	// renewedEvery spares most pages a write.
	renewedEvery = 24 * time.Hour
	linkLife     = 24 * time.Hour
)

// PanelLink returns an address that signs in to a provider's panel once, within a day, as an owner.
func PanelLink(ctx context.Context, db *firestore.Client, publicURL, providerID string) (string, error) {
	return LinkFor(ctx, db, publicURL, Grant{Owner: providerID})
}

// LinkFor is PanelLink for the person whom a session stands for.
func LinkFor(ctx context.Context, db *firestore.Client, publicURL string, g Grant) (string, error) {
	text, err := Issue(ctx, db, g.passedOn(Link, linkLife), false)
	return publicURL + "/panel/enter?link=" + text, err
}

func (g Grant) passedOn(kind Kind, life time.Duration) Grant {
	return Grant{Kind: kind, Owner: g.Owner, Name: g.Name, Role: cmp.Or(g.Role, RoleOwner), From: g.From, ExpireAt: time.Now().Add(life)}
}

// SignIn trades a Link or a Provider token for a session, so that a cookie never holds the API's token.
func SignIn(ctx context.Context, db *firestore.Client, kind Kind, text string) (session string, err error) {
	var g Grant
	if kind == Link {
		g, err = Spend(ctx, db, kind, text)
	} else {
		g, err = Check(ctx, db, kind, text)
		g.From = domain.Hash(text)
	}
	if err != nil {
		return "", err
	}
	return Issue(ctx, db, g.passedOn(Session, SessionLife), false)
}

// Resume is Check for a session, whose end it puts off. It reports whether that has moved.
func Resume(ctx context.Context, db *firestore.Client, session string) (g Grant, renewed bool, err error) {
	g, snap, err := check(ctx, db, Session, session)
	if err != nil || time.Until(g.ExpireAt) > SessionLife-renewedEvery {
		return g, false, err
	}
	// If this fails, the session is good all the same, and the next page tries again.
	_, err = snap.Ref.Update(ctx, []firestore.Update{{Path: "expireAt", Value: time.Now().Add(SessionLife)}})
	return g, err == nil, nil
}
