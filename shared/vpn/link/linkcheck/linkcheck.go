// Package linkcheck finds out whether a domain serves a provider's subscription links.
//
// It asks the domain for a path that Hosting and every relay pass on as they do
// a link, and that only this deployment answers rightly. It stores nothing.
package linkcheck

import (
	"context"
	"crypto/rand"
	"io"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/errgroup"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/outbound"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const (
	// Format stands where a link has its format, after a random token.
	Format = "check"

	timeout = 4 * time.Second
	// One call asks for up to twice timeout, and holds askedAtOnce connections.
	askedAtOnce = 25
)

// Answer is what a deployment replies to a token. relayOf is the provider whose relay has passed the request on, if any.
func Answer(project, relayOf, token string) string {
	return domain.Hash("signpost/check/v1/" + project + "/" + relayOf + "/" + token)
}

// Checker checks domains for one deployment.
type Checker struct {
	Project string
	Sites   link.Sites
	Guard   outbound.Guard
}

// Result is the outcome for one domain.
type Result struct {
	// Checked is false if time ran out before the domain's turn, or a rate limit was in the way.
	Checked, Serves bool
	// Why is set if it was checked, and does not serve.
	Why lang.Text
}

// Fails reports whether the domain is known not to serve links.
func (r Result) Fails() bool { return r.Checked && !r.Serves }

var notServing = lang.T(
	"%s does not serve links yet: %s. Ask the operator to connect it, or put it on a relay.",
	"%s пока не отдаёт ссылки подписок: %s. Попросите оператора подключить его или поставьте на него ретранслятор.")

// Advice says why a domain fails, and what to do if it has never worked.
func (r Result) Advice(name string) lang.Text { return notServing.F(name, r.Why) }

// Check asks canonical domains, the first ones first.
func (c Checker) Check(ctx context.Context, providerID string, names ...string) map[string]Result {
	var mu sync.Mutex
	results, started := map[string]Result{}, time.Now()
	var asking errgroup.Group
	asking.SetLimit(askedAtOnce)
	for i, name := range names {
		if name == "" || slices.Contains(names[:i], name) {
			continue
		}
		asking.Go(func() error {
			if time.Since(started) > timeout {
				return nil
			}
			result := c.ask(ctx, providerID, name)
			mu.Lock()
			defer mu.Unlock()
			results[name] = result
			return nil
		})
	}
	_ = asking.Wait() // No call fails.
	return results
}

func (c Checker) ask(ctx context.Context, providerID, name string) Result {
	token := rand.Text()
	address := c.Sites.On(name).Path(token + "/" + Format)
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err == nil {
		err = c.Guard.CheckURL(address)
	}
	if err != nil {
		return failed(outbound.Explain(err, timeout))
	}
	request.Header.Set("User-Agent", "Signpost")
	response, err := c.Guard.Client(timeout).Do(request)
	if err != nil {
		return failed(outbound.Explain(err, timeout))
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(response.Body, 1<<10))
	switch {
	case err != nil:
		return failed(outbound.Explain(err, timeout))
	case response.StatusCode == http.StatusTooManyRequests:
		return Result{}
	case response.StatusCode != http.StatusOK:
		return failed(lang.T("it answers with the status %d", "он отвечает статусом %d").F(response.StatusCode))
	case string(body) == Answer(c.Project, "", token), string(body) == Answer(c.Project, providerID, token):
		return Result{Checked: true, Serves: true}
	default:
		return failed(lang.T("another site, or another provider's relay, answers there", "там отвечает другой сайт или чужой ретранслятор"))
	}
}

func failed(why lang.Text) Result { return Result{Checked: true, Why: why} }

// NotAsked is the reason for a domain whose turn has not come.
var NotAsked = lang.T("it could not be asked yet", "его пока не удалось проверить")

// Failures returns why each domain is not known to serve links. One that fails is asked
// twice, since a single request can be lost.
func (c Checker) Failures(ctx context.Context, providerID string, names []string) map[string]lang.Text {
	failures := map[string]lang.Text{}
	for _, name := range names {
		failures[name] = NotAsked
	}
	for range 2 {
		for name, result := range c.Check(ctx, providerID, slices.Sorted(maps.Keys(failures))...) {
			if result.Serves {
				delete(failures, name)
			} else if result.Checked {
				failures[name] = result.Why
			}
		}
	}
	return failures
}

// Recent is a Checker for a caller that asks often. It keeps each answer for a minute.
type Recent struct {
	Checker Checker

	answers *otter.Cache[string, bool]
	make    sync.Once
}

// Serves reports whether a domain has lately been seen to serve a provider's links.
func (r *Recent) Serves(ctx context.Context, providerID, name string) bool {
	r.make.Do(func() {
		r.answers = otter.Must(&otter.Options[string, bool]{MaximumSize: 10_000, ExpiryCalculator: otter.ExpiryWriting[string, bool](time.Minute)})
	})
	serves, _ := r.answers.Get(ctx, providerID+"/"+name, otter.LoaderFunc[string, bool](func(ctx context.Context, _ string) (bool, error) {
		return r.Checker.ask(context.WithoutCancel(ctx), providerID, name).Serves, nil
	}))
	return serves
}
