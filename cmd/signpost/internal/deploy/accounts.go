package deploy

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/secrets"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

// The accounts that are not a function's own.
const (
	invoker = "invoker"
	builder = "build"
)

// accounts have these roles on the project. The secrets' readers and the invoker
// get the rest of their rights on single resources.
var accounts = []struct {
	name  string
	roles []string
}{
	{string(serve.Data), []string{"datastore.user"}},
	{string(serve.DataAndSecret), []string{"datastore.user"}},
	{string(serve.DataAndSigning), []string{"datastore.user"}},
	{string(serve.DataAndPush), []string{"datastore.user", "firebasecloudmessaging.admin"}},
	{invoker, []string{"eventarc.eventReceiver"}},
	{builder, []string{"logging.logWriter", "artifactregistry.writer", "storage.objectViewer"}},
}

func (d *deployment) email(account string) string {
	return "signpost-" + account + "@" + d.Project + ".iam.gserviceaccount.com"
}

func (d *deployment) member(account string) string { return "serviceAccount:" + d.email(account) }

// grant is one role of one member.
type grant struct{ member, role string }

// policy is a resource's IAM policy.
type policy struct {
	Bindings []struct {
		Role      string
		Members   []string
		Condition any
	}
}

// has does not count a grant that holds only under some condition.
func (p policy) has(g grant) bool {
	for _, binding := range p.Bindings {
		if binding.Condition != nil {
			continue
		}
		if binding.Role == g.role && slices.Contains(binding.Members, g.member) {
			return true
		}
	}
	return false
}

func (d *deployment) ensureAccounts(ctx context.Context) error {
	// Describing an account that does not exist is refused, not "not found".
	listed, err := d.read(ctx, d.gcloud("iam service-accounts list", "--format=value(email)"))
	if err != nil {
		return err
	}
	var roles []grant
	for _, account := range accounts {
		for _, role := range account.roles {
			roles = append(roles, grant{d.member(account.name), "roles/" + role})
		}
		if slices.Contains(strings.Fields(listed.result), d.email(account.name)) {
			continue
		}
		if err := d.run(ctx, d.gcloud("iam service-accounts create", "signpost-"+account.name)); err != nil {
			return err
		}
	}
	return d.ensureGrants(ctx, resource{kind: "projects", name: d.Project, changeFlags: []string{"--condition=None"}}, roles)
}

// resource is something that has an IAM policy, as gcloud names it.
type resource struct {
	kind, name string
	// readFlags go with reading the policy, and changeFlags with changing it.
	readFlags, changeFlags []string
}

// ensureGrants takes the unwanted grants out of a resource's policy, and adds the wanted ones.
func (d *deployment) ensureGrants(ctx context.Context, r resource, wanted []grant, unwanted ...grant) error {
	var rights policy
	if err := d.look(ctx, d.gcloud(r.kind+" get-iam-policy "+r.name, append(r.readFlags, "--format=json")...), &rights); err != nil {
		return err
	}
	for _, g := range slices.Concat(unwanted, wanted) {
		isWanted, verb := slices.Contains(wanted, g), "remove"
		if rights.has(g) == isWanted {
			continue
		}
		if isWanted {
			verb = "add"
		}
		flags := append([]string{"--member=" + g.member, "--role=" + g.role}, r.changeFlags...)
		if err := d.run(ctx, d.gcloud(r.kind+" "+verb+"-iam-policy-binding "+r.name, flags...)); err != nil {
			return err
		}
	}
	return nil
}

// ensureCallers opens a function to everyone, or to the invoker alone. It is a step
// apart from the build, so it also finishes what an interrupted run left undone.
func (d *deployment) ensureCallers(ctx context.Context, f serve.Function) error {
	region := []string{"--region=" + d.Region}
	service := resource{kind: "run services", name: f.Service(), readFlags: region, changeFlags: region}
	everyone := grant{"allUsers", "roles/run.invoker"}
	if f.Caller == serve.Platform {
		return d.ensureGrants(ctx, service, []grant{{d.member(invoker), everyone.role}}, everyone)
	}
	return d.ensureGrants(ctx, service, []grant{everyone})
}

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
