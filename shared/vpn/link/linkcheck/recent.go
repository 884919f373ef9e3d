package linkcheck

import (
	"context"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"
)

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
