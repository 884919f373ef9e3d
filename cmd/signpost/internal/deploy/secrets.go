package deploy

import (
	"context"
	"crypto/rand"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/secrets"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

// secret is one of Signpost's in Secret Manager.
type secret struct {
	name    string
	readers []serve.Access
	random  func() (string, error)
}

var (
	appSecret = secret{
		name:    "signpost-app-secret",
		readers: []serve.Access{serve.DataAndSecret, serve.DataAndSigning},
		random:  func() (string, error) { return rand.Text() + rand.Text(), nil },
	}
	signingKey = secret{name: "signpost-signing-key", readers: []serve.Access{serve.DataAndSigning}, random: redirectformat.NewKey}
)

// SecretVersion is the value of SIGNPOST_APP_SECRET for a default version.
func SecretVersion(version string) string { return appSecret.reference(version) }

// SigningKeyVersion is the value of SIGNPOST_SIGNING_KEY for a version.
func SigningKeyVersion(version string) string { return signingKey.reference(version) }

func (s secret) reference(version string) string {
	return secrets.Scheme + s.name + "/versions/" + version
}

func (d *deployment) ensureSecrets(ctx context.Context) error {
	for _, s := range []secret{appSecret, signingKey} {
		err := d.ensure(ctx, d.gcloud("secrets describe", s.name, "--format=json"), d.gcloud("secrets create", s.name, "--replication-policy=automatic"))
		if err != nil {
			return err
		}
		if err := d.ensureFirstVersion(ctx, s); err != nil {
			return err
		}
		if err := d.ensureReaders(ctx, s); err != nil {
			return err
		}
	}
	return nil
}

// ensureFirstVersion never adds a version to a secret that has one: installed apps depend on it.
func (d *deployment) ensureFirstVersion(ctx context.Context, s secret) error {
	exists, err := d.find(ctx, d.gcloud("secrets versions describe 1", "--secret="+s.name, "--format=json"), new(any))
	if err != nil {
		return err
	}
	if exists {
		return nil
	}
	value, err := s.random()
	if err != nil {
		return err
	}
	d.note("A new random secret goes to standard input.")
	return d.runWithInput(ctx, d.gcloud("secrets versions add", s.name, "--data-file=-"), value)
}

func (d *deployment) ensureReaders(ctx context.Context, s secret) error {
	var readers []grant
	for _, account := range s.readers {
		readers = append(readers, grant{d.member(string(account)), "roles/secretmanager.secretAccessor"})
	}
	return d.ensureGrants(ctx, resource{kind: "secrets", name: s.name}, readers)
}
