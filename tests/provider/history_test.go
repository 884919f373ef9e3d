package provider_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/provider"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

const operatorsFile = "name: Acme\nisPremium: true\nmaxDevices: 1000\ndomains: [old.example.com]\n"

func TestApplyChangesOnlyWhatTheFileNames(t *testing.T) {
	w := ParallelWorld(t)
	apply := func(text string, flags ...string) Result {
		return w.CLI(append([]string{"provider", "apply", WriteFile(t, "acme.yaml", text)}, flags...)...)
	}
	apply(operatorsFile).OK(t)
	d, vpn := w.Desk("acme"), Object{"servers": []any{ShareLink}, "prices": Object{"12": 3900.0}, "title": "Fox"}
	d.API("PATCH", "", Object{"vpn": vpn, "logoUrl": "https://example.com/logo.png"}).OK(t)

	raised := strings.Replace(operatorsFile, "1000", "3 000", 1)
	Contains(t, w.CLI("provider", "check", WriteFile(t, "acme.yaml", raised)).Errors, "maxDevices: 1000 → 3000")
	Equal(t, "what it says", apply(raised).Errors, "This changes acme:\n  maxDevices: 1000 → 3000\n")
	Equal(t, "the provider's own", Dig(w.Doc("providers/acme"), "vpn"), any(vpn))
	apply(operatorsFile).OK(t) // The operator may go back on its own change.

	d.API("PATCH", "", Object{"name": "Fox"}).OK(t)
	apply(raised).Refused(t, "name: Fox → Acme (reverts a later edit)", "nothing was changed")
	Equal(t, "the limit after a refusal", Number(w.Doc("providers/acme"), "maxDevices"), 1000)

	Contains(t, apply("logoUrl: null\nvpn:\n  title:\n  prices: {1: 400}", "--yes").Errors, "vpn.prices.12 stays on sale at 3900")
	doc := w.Doc("providers/acme")
	Equal(t, "the logo", doc["logoUrl"], nil)
	Equal(t, "vpn", doc["vpn"], any(Object{"servers": []any{ShareLink}, "prices": Object{"1": 400.0, "12": 3900.0}}))

	w.Edit("providers/acme", Object{"theme.accent": "no colour"})
	apply("maxDevices: 7").OK(t)
	Equal(t, "a slip that the file does not name", Text(w.Doc("providers/acme"), "theme.accent"), "no colour")
}

func TestAnExportedFileAsksBeforeItRevertsALaterEdit(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"maxDevices": 1000, "vpn": Object{"servers": ShareLink}}, OldDomain)
	w.Edit("providers/acme", Object{"maxDevices": 2000})
	exported := w.CLI("provider", "export", "acme").OK(t)
	withLimit := func(limit string) []string {
		return []string{"provider", "apply", WriteFile(t, "acme.yaml", strings.Replace(exported, "maxDevices: 2000", "maxDevices: "+limit, 1))}
	}
	w.Edit("providers/acme", Object{"logoUrl": "https://example.com/logo.png"})
	w.CLI(withLimit("3000")...).OK(t)
	w.CLI(withLimit("4000")...).OK(t)

	w.Edit("providers/acme", Object{"vpn.servers": []string{ShareLink, "vless://{uuid}@second.example:443"}})
	answer(w, "n\n", withLimit("5000")...).Refused(t, "vpn.servers: loses 1", "second.example", "reverts a later edit")
	for i := range 20 {
		w.Write("providers/acme", Object{"settings.bannerText": fmt.Sprint(i)})
	}
	w.Settle()
	w.CLI(withLimit("5000")...).Refused(t, "vpn.servers: loses 1")
	answer(w, "y\n", withLimit("5000")...).OK(t)
	Equal(t, "servers", len(Items(w.Doc("providers/acme"), "vpn.servers")), 1)
}

func TestTheLastVersionsAreKeptHoweverTheyWereWritten(t *testing.T) {
	w := ParallelWorld(t)
	history := func(id string) []any { return w.CLI("provider", "history", id, "--json").JSON(t).([]any) }
	w.CLI("provider", "apply", WriteFile(t, "acme.yaml", operatorsFile)).OK(t)
	w.Desk("acme").API("PATCH", "", Object{"vpn": Object{"prices": Object{"1": 149.5}}}).OK(t)
	w.Settle()
	good := With(w.Doc("providers/acme"), Object{"status": nil})
	w.Set("providers/acme", Object{"name": "Acme", "domains": OldDomain})
	past := history("acme")
	Equal(t, "versions", len(past), 3)
	Equal(t, "the provider's edit", Items(past[1], "changes"), []any{Object{"field": "vpn.prices.1", "from": nil, "to": 149.5}})

	w.CLI("provider", "rename", "acme", "next", "--yes").OK(t)
	w.Settle()
	Equal(t, "versions after a rename", history("next"), past)
	w.Remove("providers/next")
	w.CLI("provider", "restore", "next", "v0").Refused(t, `no version "v0"`)
	answer(w, "n\n", "provider", "restore", "next", Text(past[1], "version")).Refused(t, "maxDevices: set to 1000")
	w.CLI("provider", "restore", "next", Text(past[1], "version"), "--yes").OK(t)
	Equal(t, "the restored document", With(w.Doc("providers/next"), Object{"status": nil}), good)

	for i := range 25 {
		w.Write("providers/next", Object{"maxDevices": i})
	}
	w.Settle()
	past = history("next")
	Equal(t, "versions after quick edits", len(past), 20)
	Equal(t, "contents", len(w.All("histories/next/versions")), 20)
	for i, version := range past[:19] {
		Equal(t, "the limit", Number(version, "changes.0.to"), 24-i)
	}
}

func TestADateAloneLastsThroughThatDay(t *testing.T) {
	t.Parallel()
	day := time.Date(2030, 5, 6, 0, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		typed any
		ends  time.Duration
	}{
		{"2030-05-06", 24 * time.Hour}, {"06.05.2030", 24 * time.Hour}, {day, 24 * time.Hour}, {"2030-05-06 MSK", 21 * time.Hour},
		{"2030-05-06 00:00", 0}, {"2030-05-06 12:00", 12 * time.Hour}, {day.Add(time.Hour), time.Hour},
	} {
		typed := provider.Parse("acme", Object{"isPremium": true, "premiumUntil": c.typed})
		for _, p := range []*provider.Provider{typed, provider.Parse("acme", typed.Values.Plain())} {
			Equal(t, fmt.Sprint(c.typed, " just before its end"), p.Premium(day.Add(c.ends-2*time.Second)), true)
			Equal(t, fmt.Sprint(c.typed, " at its end"), p.Premium(day.Add(c.ends)), false)
		}
	}
}
