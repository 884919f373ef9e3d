package deploy

import (
	"context"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/functions/serve"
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

func (g grant) flags(more ...string) []string {
	return append([]string{"--member=" + g.member, "--role=" + g.role}, more...)
}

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
	for _, account := range accounts {
		if slices.Contains(strings.Fields(listed.result), d.email(account.name)) {
			continue
		}
		if err := d.run(ctx, d.gcloud("iam service-accounts create", "signpost-"+account.name)); err != nil {
			return err
		}
	}
	return d.grantRoles(ctx)
}

func (d *deployment) grantRoles(ctx context.Context) error {
	var rights policy
	if err := d.look(ctx, d.gcloud("projects get-iam-policy", d.Project, "--format=json"), &rights); err != nil {
		return err
	}
	for _, account := range accounts {
		for _, role := range account.roles {
			wanted := grant{d.member(account.name), "roles/" + role}
			if rights.has(wanted) {
				continue
			}
			if err := d.run(ctx, d.gcloud("projects add-iam-policy-binding "+d.Project, wanted.flags("--condition=None")...)); err != nil {
				return err
			}
		}
	}
	return nil
}

// ensureCallers opens a function to everyone, or to the invoker alone. It is a step
// apart from the build, so it also finishes what an interrupted run left undone.
func (d *deployment) ensureCallers(ctx context.Context, f serve.Function) error {
	region := "--region=" + d.Region
	var rights policy
	if err := d.look(ctx, d.gcloud("run services get-iam-policy", f.Service(), region, "--format=json"), &rights); err != nil {
		return err
	}
	everyone := grant{"allUsers", "roles/run.invoker"}
	wanted := everyone
	if f.Caller == serve.Platform {
		wanted.member = d.member(invoker)
		if rights.has(everyone) {
			if err := d.run(ctx, d.gcloud("run services remove-iam-policy-binding "+f.Service(), everyone.flags(region)...)); err != nil {
				return err
			}
		}
	}
	if rights.has(wanted) {
		return nil
	}
	return d.run(ctx, d.gcloud("run services add-iam-policy-binding "+f.Service(), wanted.flags(region)...))
}
