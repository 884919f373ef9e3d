package doctor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/signpost-vpn/signpost/internal/httpcall"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

// probeRedirects asks the route, and opens the answer with the public key if any provider has a domain.
func (d *Doctor) probeRedirects(ctx context.Context) error {
	key, err := d.PublicKey(ctx)
	if err != nil {
		return err
	}
	entries, _, err := store.List[provider.Entry](ctx, d.DB.Collection("domains").Limit(1))
	if err != nil {
		return err
	}
	name := "doctor.invalid"
	if len(entries) > 0 {
		name = entries[0].Spelling
	}
	c, err := d.NewClient(ctx, client.Options{RedirectKeys: []string{key}})
	if err != nil {
		return err
	}
	r, err := ask(ctx, httpcall.Request{URL: d.Settings.PublicURL + redirectformat.Route + client.Hash(name)})
	if err != nil {
		return err
	}
	if r.Code != http.StatusOK {
		return fmt.Errorf("the route answered %d: %.500s", r.Code, bytes.TrimSpace(r.Body))
	}
	_, err = c.TakeRedirect(string(r.Body), "https://"+name+"/", func(string) error { return nil })
	if errors.Is(err, redirectformat.ErrOtherDomain) {
		return nil // Noise, for a domain that nobody holds or whose migration is paused.
	}
	return err
}
