package token

import (
	"context"
	"crypto/rand"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// formLife is longer than a page is likely to stay open.
const formLife = 8 * 24 * time.Hour

// form is a document of tokens that opens nothing. It says that a form has been carried out.
type form struct {
	// Try recognises a commit whose reply was lost.
	Try      string    `firestore:"try"`
	ExpireAt time.Time `firestore:"expireAt"`
}

// Once runs work, unless that has been done for the same text. Work that fails may be tried again.
func Once(ctx context.Context, db *firestore.Client, text string, work func() error) (repeated bool, err error) {
	ref, try := tokens(db).Doc(domain.Hash("signpost/once/v1/"+text)), rand.Text()
	_, err = store.Change(ctx, db, ref, func(batch *store.Batch, earlier *form, snap *store.Snapshot) error {
		if !snap.Exists() {
			batch.Create(ref, form{Try: try, ExpireAt: time.Now().Add(formLife)})
		}
		repeated = snap.Exists() && earlier.Try != try
		return nil
	})
	if err != nil || repeated {
		return repeated, err
	}
	if err := work(); err != nil {
		_, _ = ref.Delete(ctx) // If this fails too, opening the page again gives a new form.
		return false, err
	}
	return false, nil
}
