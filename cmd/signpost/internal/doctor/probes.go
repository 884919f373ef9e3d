package doctor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/cenkalti/backoff/v5"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/deploy"
	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/httpcall"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

// probeTimeout allows for a cold start.
const probeTimeout = 20 * time.Second

// ask keeps the URL out of its error, since that may hold a token.
func ask(ctx context.Context, r httpcall.Request) (httpcall.Answer, error) {
	r.Timeout = probeTimeout
	answer, err := r.Do(ctx)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		if address, unreadable := url.Parse(r.URL); unreadable == nil {
			err = fmt.Errorf("reach %s: %w", address.Host, withURL.Err)
		}
	}
	return answer, err
}

func (d *Doctor) probeRules(ctx context.Context) error {
	base := "https://firestore.googleapis.com"
	if d.Settings.Local() {
		base = "http://" + d.Settings.FirestoreEmulator
	}
	r, err := ask(ctx, httpcall.Request{URL: base + "/v1/projects/" + d.Settings.Project + "/databases/(default)/documents/providers/-"})
	if err == nil && r.Code != http.StatusForbidden {
		return fmt.Errorf("reading a provider with no credentials got %d, not 403", r.Code)
	}
	return err
}

// withRoutes returns the functions that probeRoutes can ask.
func (d *Doctor) withRoutes() []serve.Function {
	return slices.DeleteFunc(functions.Deployed(d.Settings), func(f serve.Function) bool { return len(f.Routes) == 0 || f.Routes[0].Method == "" })
}

// oneOfEachKind keeps the first function of each caller, and of each service account.
// A function that is woken holds a CPU for some minutes, and waking them all
// would take more than a new project's quota.
func oneOfEachKind(all []serve.Function) (some []serve.Function) {
	for _, f := range all {
		hasCaller := slices.ContainsFunc(some, func(kept serve.Function) bool { return kept.Caller == f.Caller })
		hasAccount := slices.ContainsFunc(some, func(kept serve.Function) bool { return kept.Access == f.Access })
		if !hasCaller || !hasAccount {
			some = append(some, f)
		}
	}
	return some
}

// probeRoutes uses a method that no route takes: the right function answers 405
// and names its own, and nothing can change.
func (d *Doctor) probeRoutes(ctx context.Context, asked []serve.Function) error {
	var silent []string
	for _, f := range asked {
		route := f.Routes[0]
		r, err := ask(ctx, httpcall.Request{Method: http.MethodPut, URL: d.Settings.PublicURL + strings.NewReplacer("{", "", "}", "").Replace(route.Path)})
		if err != nil {
			return err
		}
		if r.Code != http.StatusMethodNotAllowed || !strings.Contains(r.Header.Get("Allow"), route.Method) {
			silent = append(silent, fmt.Sprintf("%s (%d)", f.Name, r.Code))
		}
	}
	if len(silent) > 0 {
		return fmt.Errorf("no answer from %s", strings.Join(silent, ", "))
	}
	return nil
}

func (d *Doctor) probeConfig(ctx context.Context) error {
	c, err := d.NewClient(ctx, client.Options{})
	if err != nil {
		return err
	}
	_, err = c.Config(ctx, "doctor.invalid")
	return err
}

// await repeats a probe until it passes. On the local stack it gives up after
// the given time. A new deployment's triggers and first sweep may take some minutes.
func (d *Doctor) await(ctx context.Context, locally time.Duration, probe func() error) error {
	limit := locally
	if d.Deployed {
		limit = 3 * time.Minute
	}
	pauses := &backoff.ExponentialBackOff{InitialInterval: 200 * time.Millisecond, Multiplier: 2, MaxInterval: 5 * time.Second}
	_, err := backoff.Retry(ctx, func() (any, error) { return nil, probe() }, backoff.WithBackOff(pauses), backoff.WithMaxElapsedTime(limit))
	return err
}

// probeSchedule checks that a scheduled function has finished within a time.
func (d *Doctor) probeSchedule(ctx context.Context, lastRun func(context.Context, *firestore.Client) (time.Time, error), within time.Duration) error {
	return d.await(ctx, time.Second, func() error {
		at, err := lastRun(ctx, d.DB)
		switch {
		case err != nil:
			return backoff.Permanent(err)
		case at.IsZero():
			return errors.New("it has never finished")
		case time.Since(at) > within:
			return backoff.Permanent(fmt.Errorf("it last finished at %s UTC", at.UTC().Format("2006-01-02 15:04")))
		default:
			return nil
		}
	})
}

func (d *Doctor) probeSeats(ctx context.Context, id string) error {
	held, err := provider.Held(ctx, d.DB, id)
	if err != nil {
		return err
	}
	adrift, err := device.NewRegistry(d.DB).Adrift(ctx, id, held)
	if adrift {
		return errors.New("its devices and its seats do not add up")
	}
	return err
}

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

// forgedAddress is reserved for documentation, so no real caller has it.
const forgedAddress = "192.0.2.1"

// probeAddress asks the config function whom it takes this caller for: directly,
// where no proxy can be mistaken for the caller, and then through Hosting.
func (d *Doctor) probeAddress(ctx context.Context) error {
	functionURL, err := deploy.FunctionURL(ctx, d.Settings.Project, functions.Catalog()[0].Service())
	if err != nil {
		return err
	}
	// Both requests must use one version of IP, since this machine has another address in each.
	network := "tcp4"
	direct, err := countedAddress(ctx, network, functionURL)
	if err != nil {
		network = "tcp6"
		var overIPv6 error
		if direct, overIPv6 = countedAddress(ctx, network, functionURL); overIPv6 != nil {
			return err
		}
	}
	hosted, err := countedAddress(ctx, network, d.Settings.PublicURL)
	switch {
	case err != nil:
		return err
	case direct == forgedAddress, hosted == forgedAddress:
		return errors.New("a forged X-Forwarded-For is believed, because this machine is among the trusted proxies")
	case hosted != direct:
		return fmt.Errorf("this machine is %s, but through %s it is counted as %s, so all users of that proxy share one rate limit", direct, d.Settings.PublicURL, hosted)
	default:
		return nil
	}
}

func countedAddress(ctx context.Context, network, base string) (string, error) {
	client := &http.Client{Transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, address)
		},
	}}
	response, err := httpcall.Request{
		URL: base + "/api/subscription/config?h=" + domain.Hash("doctor.invalid"), Client: client, Timeout: probeTimeout,
		Header: map[string]string{"X-Show-Address": "1", "X-Forwarded-For": forgedAddress},
	}.Do(ctx)
	if err != nil {
		return "", err
	}
	address := response.Header.Get("X-Counted-Address")
	if address == "" {
		return "", fmt.Errorf("%s answered %s, and named no address", base, response.Status)
	}
	return address, nil
}
