package provider_test

import (
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

const providerYAML = `name: Быстрый VPN
isPremium: yes
premiumUntil: 2099-01-31
maxDevices: 1000
domains: [old.example.com, new.example.com]
theme:
  accent: "#001122"
`

func TestProviderFiles(t *testing.T) {
	w := ParallelWorld(t)
	Contains(t, w.CLI("provider", "apply", WriteFile(t, "acme.yaml", providerYAML)).OK(t), "Быстрый VPN", "0 of 1000")
	clean := w.Doc("providers/acme")
	Equal(t, "stored with proper types", clean, Object{
		"name": "Быстрый VPN", "isPremium": true, "premiumUntil": time.Date(2099, 1, 31, 23, 59, 59, 0, time.UTC), "maxDevices": int64(1000),
		"domains": []any{OldDomain, NewDomain}, "theme": Object{"accent": "#001122"}, "status": Object{"problems": []any{}},
	})
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(providerYAML, "\n", "\r\n"))
	legacy, _ := charmap.Windows1251.NewEncoder().String(providerYAML)
	for name, content := range map[string]string{
		"UTF-16 with CRLF": wide, "a code page": legacy,
		"other spellings": "\ufeff" + strings.NewReplacer("2099-01-31", "31.01.2099", "1000", "1 000", `"#001122"`, "#001122").Replace(providerYAML),
		"exported YAML":   w.CLI("provider", "export", "acme").OK(t), "exported JSON": w.CLI("provider", "export", "acme", "--json").OK(t),
	} {
		w.Write("providers/acme", Object{"name": "changed"})
		w.CLI("provider", "apply", "acme", WriteFile(t, "file", content), "--encoding", "windows-1251", "--yes").OK(t)
		Equal(t, name, w.Doc("providers/acme"), clean)
	}
	w.CLI("provider", "apply", "acme", WriteFile(t, "file", legacy)).Refused(t, "line 1", "--encoding")

	bad := WriteFile(t, "acme.yaml", strings.NewReplacer("2099-01-31", "01/02/2099", "accent", "acent").Replace(providerYAML))
	w.CLI("provider", "apply", bad).Refused(t, "premiumUntil: expected", "unambiguous", `theme.acent: unknown field; did you mean "accent"`)
	Equal(t, "after a refusal", w.Doc("providers/acme"), clean)
	offline := Command(PersonEnv(t), "provider", "check", bad)
	w.CLI("provider", "apply", bad, "--force").OK(t)
	Equal(t, "problems", len(w.Problems("acme")), 2)
	for field, message := range w.Problems("acme") {
		offline.Refused(t, field+": "+message)
		w.CLI("provider", "check", "acme").Refused(t, field+": "+message)
	}

	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	Contains(t, w.CLI("provider", "apply", WriteFile(t, "acme.yaml", providerYAML)).OK(t), OldDomain+" to "+NewDomain)
	w.CLI("provider", "apply", WriteFile(t, "rival.yaml", providerYAML)).Refused(t, "belongs to another provider")
	Equal(t, "providers", len(w.CLI("provider", "list", "--json").JSON(t).([]any)), 1)
}

func TestUnquotedProviderFile(t *testing.T) {
	w := ParallelWorld(t)
	const file = `name: Acme  # shown in the app
domains:
  - old.example.com
theme: {accent: #001122}
vpn:
  title: Лиса VPN #1
  deviceLimit: 3 # per person
  trafficLimitBytes: 1,5 GB
  prices: {1: 149,50, 3: 349,50}
`
	w.CLI("provider", "apply", WriteFile(t, "acme.yaml", file)).OK(t)
	want := Object{
		"name": "Acme", "domains": []any{OldDomain}, "theme": Object{"accent": "#001122"}, "status": Object{"problems": []any{}, "hasHadPrices": true},
		"vpn": Object{"title": "Лиса VPN #1", "deviceLimit": int64(3), "trafficLimitBytes": int64(3 << 29), "prices": Object{"1": 149.5, "3": 349.5}},
	}
	Equal(t, "stored", w.Doc("providers/acme"), want)

	for _, slip := range []struct{ right, wrong, cause string }{
		{"#1", "#fast", `line 6: "#fast" may be text or a comment`},
		{"149,50", "149, 50", `line 9: between braces a comma ends a value`},
		{"149,50", "1,490", `vpn.prices.1: expected rubles`},
		{OldDomain, OldDomain + "\n    " + NewDomain, `line 4: "new.example.com" is joined to the line above`},
	} {
		w.CLI("provider", "apply", WriteFile(t, "acme.yaml", strings.Replace(file, slip.right, slip.wrong, 1))).Refused(t, slip.cause)
	}
	Equal(t, "after the refusals", w.Doc("providers/acme"), want)
}

func TestCopyOfAFileMakesNoProvider(t *testing.T) {
	w := ParallelWorld(t)
	w.CLI("provider", "apply", WriteFile(t, "acme.yaml", "name: First")).OK(t)
	for _, name := range []string{"acme (1).yaml", "acme — копия.yaml", "Acme.YAML"} {
		for _, command := range []string{"check", "apply"} {
			w.CLI("provider", command, WriteFile(t, name, "name: Copy")).Refused(t, `add --id "acme"`)
		}
	}
	Equal(t, "after the refusals", Text(w.Doc("providers/acme"), "name"), "First")

	for name, args := range map[string][]string{
		"Notepad": {WriteFile(t, "acme.yaml.txt", "name: Notepad")},
		"Flag":    {WriteFile(t, "acme (1).yaml", "name: Flag"), "--id", "acme"},
		"Field":   {WriteFile(t, "acme (1).yaml", "id: acme\nname: Field")},
	} {
		w.CLI(append([]string{"provider", "apply"}, args...)...).OK(t)
		Equal(t, "name", Text(w.Doc("providers/acme"), "name"), name)
	}
	Equal(t, "providers", len(w.CLI("provider", "list", "--json").JSON(t).([]any)), 1)

	w.CLI("provider", "apply", WriteFile(t, "Acme.yaml", "name: Twin"), "--id", "Acme").OK(t)
	w.CLI("provider", "apply", WriteFile(t, "Acme.yaml", "name: Meant")).OK(t)
	Equal(t, "a twin that was asked for", Text(w.Doc("providers/Acme"), "name"), "Meant")
}

func TestExportThenApplyChangesNothing(t *testing.T) {
	w := ParallelWorld(t)
	want := Object{
		"name": "🦊 Лиса #1", "settings": Object{"bannerText": "Цена:\u00a0е\u0308", "adminHwids": []any{"007", "- a\nb"}},
		"vpn":    Object{"title": "null", "announce": "Привет 👋\n# 1️⃣: да", "prices": Object{"1": 149.5, "12": 1e6}},
		"status": Object{"problems": []any{}, "hasHadPrices": true},
	}
	w.Set("providers/acme", want)
	for _, format := range []string{"--json=false", "--json"} {
		exported := w.CLI("provider", "export", "acme", format).OK(t)
		Contains(t, exported, "🦊 Лиса #1", "Привет 👋")
		w.Write("providers/acme", Object{"name": "changed"})
		w.CLI("provider", "apply", WriteFile(t, "backup (1).txt", exported), "--yes").OK(t)
		Equal(t, format, w.Doc("providers/acme"), want)
	}
}
