// Package secrets supplies the app secret, from Secret Manager or, locally,
// from the setting itself.
package secrets

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	secretmanager "cloud.google.com/go/secretmanager/apiv1"
	"cloud.google.com/go/secretmanager/apiv1/secretmanagerpb"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/store"
)

// Scheme begins a reference to Secret Manager.
const Scheme = "sm://"

const accessTimeout = 3 * time.Second

var (
	reference     = regexp.MustCompile(`^(?:projects/([^/]+)/secrets/)?([\w-]+)(?:/versions/(\d+|latest))?$`)
	versionNumber = regexp.MustCompile(`^[1-9]\d*$`)
)

// Options say where the secret is.
type Options struct {
	// Secret is sm://[projects/P/secrets/]NAME[/versions/N], or the secret itself.
	Secret string
	// Kids are the versions that a request may ask for besides the default.
	Kids []string
	// Project holds a secret whose reference names none.
	Project string
	// Emulator is the address of a local Secret Manager.
	Emulator string
}

// Ring holds the live versions of the app secret, each read once per instance.
type Ring struct {
	literal  string
	name     string
	emulator string
	standard string
	versions map[string]*lazy.Value[string]
	client   lazy.Value[*secretmanager.Client]
}

// New checks the options. It contacts nothing.
func New(o Options) (*Ring, error) {
	name, remote := strings.CutPrefix(o.Secret, Scheme)
	if !remote {
		if len(o.Kids) > 0 {
			return nil, errors.New("key ids need a secret in Secret Manager (sm://NAME)")
		}
		return &Ring{literal: o.Secret}, nil
	}
	parts := reference.FindStringSubmatch(name)
	if parts == nil {
		return nil, errors.New("expected sm://NAME, sm://NAME/versions/N or sm://projects/P/secrets/NAME/versions/N")
	}
	project, version := parts[1], parts[3]
	if project == "" {
		project = o.Project
	}
	if version == "" {
		version = "latest"
	}
	r := &Ring{
		name:     "projects/" + project + "/secrets/" + parts[2],
		emulator: o.Emulator,
		standard: version,
		versions: map[string]*lazy.Value[string]{version: {}},
	}
	for _, kid := range o.Kids {
		if kid = strings.TrimSpace(kid); !versionNumber.MatchString(kid) {
			return nil, fmt.Errorf("key id %q is not a version number", kid)
		}
		r.versions[kid] = &lazy.Value[string]{}
	}
	return r, nil
}

// Get returns the version that kid names, or the default for an empty kid.
func (r *Ring) Get(ctx context.Context, kid string) (string, error) {
	if kid == "" && r.name == "" {
		if r.literal == "" {
			return "", errors.New("SIGNPOST_APP_SECRET is not set")
		}
		return r.literal, nil
	}
	if kid == "" {
		kid = r.standard
	}
	version, live := r.versions[kid]
	if !live {
		return "", fault.Fields(fault.At("kid", lang.Text{EN: "expected a live version of the app secret"}))
	}
	return version.Get(ctx, func(ctx context.Context) (string, error) { return r.access(ctx, r.name+"/versions/"+kid) })
}

func (r *Ring) access(ctx context.Context, name string) (string, error) {
	client, err := r.client.Get(ctx, func(ctx context.Context) (*secretmanager.Client, error) {
		options, err := store.ClientOptions(r.emulator)
		if err != nil {
			return nil, err
		}
		return secretmanager.NewClient(ctx, options...)
	})
	if err != nil {
		return "", fmt.Errorf("open Secret Manager: %w", err)
	}
	ctx, cancel := context.WithTimeout(ctx, accessTimeout)
	defer cancel()
	reply, err := client.AccessSecretVersion(ctx, &secretmanagerpb.AccessSecretVersionRequest{Name: name})
	if err != nil {
		return "", fmt.Errorf("read %s: %w", name, err)
	}
	data := reply.GetPayload().GetData()
	if int64(crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli))) != reply.GetPayload().GetDataCrc32C() {
		return "", fmt.Errorf("read %s: the checksum does not match", name)
	}
	// `echo secret | gcloud ...` stores a line break that no app would ship.
	secret := strings.TrimSpace(strings.TrimPrefix(string(data), "\ufeff"))
	if secret == "" || !utf8.ValidString(secret) {
		return "", fmt.Errorf("read %s: expected UTF-8 text that is not empty", name)
	}
	return secret, nil
}

// Close releases the connection, if one was opened.
func (r *Ring) Close() error {
	if client, opened := r.client.Peek(); opened {
		return client.Close()
	}
	return nil
}
