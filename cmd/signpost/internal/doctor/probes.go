package doctor

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/cenkalti/backoff/v5"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/httpcall"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/provider"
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
