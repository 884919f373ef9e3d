package migration_test

import (
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestARemovedDomainStaysServedUntilItIsReleased(t *testing.T) {
	t.Parallel()
	for name, remove := range map[string]func(*testing.T, *World){
		"in the console": func(_ *testing.T, w *World) {
			w.Edit("providers/acme", Object{"domains": []string{NewDomain, ThirdDomain}})
		},
		"by the API": func(t *testing.T, w *World) { w.Desk("acme").API("DELETE", "/domains/"+OldDomain, nil).OK(t) },
		"by a file": func(t *testing.T, w *World) {
			w.CLI("provider", "apply", WriteFile(t, "acme.yaml", "isPremium: true\nmaxDevices: 1\ndomains: "+NewDomain+", "+ThirdDomain)).OK(t)
		},
		"by a withdrawal": func(t *testing.T, w *World) {
			w.Edit("providers/acme", With(Moves(OldDomain, NewDomain), Object{"domains": []string{NewDomain, ThirdDomain}}))
			w.CLI("migrate", OldDomain, "--undo").OK(t)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := ThreeDomains(t, "seated", "waiting")
			remove(t, w)
			Equal(t, "a seated device", Standing(w.Config(OldDomain, HWIDOf("seated"))), "premium")
			w.Edit("providers/acme", Object{"maxDevices": 5})
			Equal(t, "a reinstall over HTTP", w.Register("http", OldDomain), "premium")
			w.Set("devices/sdk", Registration("sdk", OldDomain))
			w.Sweep()
			w.CheckSeats("acme", 4, 0)
			Equal(t, "flags", w.Flags(), nil)
			Contains(t, w.Problems("acme")["domains"], "stays served", "4 devices", "domain release "+OldDomain)

			w.CLI("domain", "release", OldDomain).OK(t)
			w.Settle()
			Equal(t, "once it is released", Standing(w.Config(OldDomain, HWIDOf("seated"))), "basic")
			Equal(t, "problems", w.Problems("acme"), nil)
		})
	}
}

func TestARemovedDomainStaysServedForACustomerWithNoDevice(t *testing.T) {
	s := NewReseller(t, 500, nil)
	s.Buy()
	s.Edit("providers/acme", Object{"domains": NewDomain})
	Equal(t, "config", Standing(s.Config(OldDomain, "")), "premium")
	Contains(t, s.Problems("acme")["domains"], "1 subscriptions")
}

func TestADeviceThatWasParkedGetsItsSeat(t *testing.T) {
	w := ThreeDomains(t)
	w.Edit("providers/acme", Object{"domains": NewDomain})
	w.Muted.Store(true)
	w.Set("devices/parked", With(Registration("ann", OldDomain), Object{"providerId": "acme", "parked": true}))
	w.Muted.Store(false)
	w.Sweep()
	w.CheckSeats("acme", 1, 0)
}
