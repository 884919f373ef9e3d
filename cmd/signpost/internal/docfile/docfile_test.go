package docfile

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	_ "github.com/signpost-vpn/signpost/shared/app/appearance" // Each wing adds its fields to provider.Fields.
	"github.com/signpost-vpn/signpost/shared/provider"
	_ "github.com/signpost-vpn/signpost/shared/vpn/offering"
)

func TestRead(t *testing.T) {
	const want = `{"name":"Ёж","theme":{"accent":"#001122"}}`
	bigEndian, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(want)
	for _, file := range []string{
		bigEndian,
		"```json\n" + want + "\n```\n",
		"\ufeff// note\r\n{\"name\": \"Ёж\", \"theme\": {\"accent\": \"#001122\",},}\r\n\x1a",
		"---\rname: Е\u0308ж\rtheme:\r\u00a0\u00a0accent: #001122 dark\r---\r",
		"name: \xa8\xe6\ntheme: {<<: {accent: x}, accent: '#001122'}",
	} {
		doc, err := Read(strings.NewReader(file), "cp1251", provider.Fields)
		if got, _ := json.Marshal(doc); err != nil || string(got) != want {
			t.Errorf("%q gave %s, %v", file, got, err)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for file, cause := range map[string]string{
		"":                           "empty",
		"a: 1\nname: \xa8\xe6":       "line 2 is not UTF-8",
		"a: 1\nb: 2\na: 3":           `line 3: "a" is given twice`,
		`{"a": 1, "a": 2}`:           "given twice",
		"a:\n\tb: 1":                 "not tabs",
		"a: 1\n---\nb: 2":            "more after the first document",
		"- a":                        "expected fields",
		"{\n\"a\" 1}":                "line 2",
		"a: &a [*a]":                 "too many values",
		"\xff\xfea\x00:":             "cut short",
		strings.Repeat("#", 1<<20+1): "over 1 MiB",
	} {
		if _, err := Read(strings.NewReader(file), "", provider.Fields); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.40q gave %v, want %q", file, err, cause)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{"a: &x {b: #fff\n}\nc: [*x, 1.5, ~]", "\xff\xfe{\x00}\x00", "? [a]\n: b\n---\n",
		"name: &a !!str A #1\nvpn: {prices: {1: 1,5}, title: #2\n}\ndomains:\n- a\n  b", "vpn:\n servers:\n - ss://a#b #2\n   ss://c"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		doc, err := Read(bytes.NewReader(data), "", provider.Fields)
		if _, unfit := json.Marshal(doc); err == nil && (doc == nil || unfit != nil) {
			t.Errorf("%q gave %v, %v", data, doc, unfit)
		}
	})
}

func TestID(t *testing.T) {
	taken := []string{"acme", "Fox", "owl (1)", "cat.yaml"}
	for path, want := range map[string]string{
		"dir/acme.yaml": "acme", "acme.YAML": "acme", "acme": "acme", "acme.yaml.txt": "acme", "new.JSON.txt": "new", "acme.yml.yaml": "acme",
		"Fox.yaml": "Fox", "owl (1).yaml": "owl (1)", "cat.yaml.txt": "cat.yaml",
		"acme2.yaml": "acme2", "acme-2.yaml": "acme-2", "acme.example.yaml": "acme.example", "New 24.yaml": "New 24",
		"copy.yaml": "copy", "photocopy.yaml": "photocopy",
	} {
		if got, err := ID(path, taken); got != want {
			t.Errorf("%q gave %q, %v; want %q", path, got, err, want)
		}
	}
}

func TestIDRefusesTwins(t *testing.T) {
	refused := func(taken []string, paths ...string) {
		t.Helper()
		for _, path := range paths {
			if id, err := ID(path, taken); err == nil || !strings.Contains(err.Error(), `add --id "acme",`) {
				t.Errorf("%q among %q gave %q, %v", path, taken, id, err)
			}
		}
	}
	copies := []string{
		"acme (1).yaml", "acme(2).yml", "acme copy.yaml", "acme copy 2.yaml", "acme - Copy.yaml", "acme - Copy (2).yaml", "acme_copy.json",
		"acme — копия.yaml", "acme — копия — копия (3).yaml", "acme (копия).yaml", "acme (another copy).yaml", "Copy of acme.yaml",
		"Копия acme.yaml", "acme (1).yaml.txt", "acme.yaml (1).txt", "acme.yaml.bak", "acme.old.yaml", "acme .yaml",
	}
	refused(nil, copies...)
	refused([]string{"acme"}, copies...)
	refused([]string{"acme"}, "Acme.YAML", "ACME (1).yaml", "Acme.yaml.txt", "acme 2.yaml", "acme - new.yaml", "acme (conflicted copy 2027-01-31).yaml")
}
