package redirectformat

import (
	"crypto/ecdsa"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

var now = time.Unix(1_800_000_000, 0)

func newKey(t testing.TB) *ecdsa.PrivateKey {
	text, err := NewKey()
	if err != nil {
		t.Fatal(err)
	}
	key, err := ParsePrivateKey(text)
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func sealed(t testing.TB, key *ecdsa.PrivateKey, domain, to string, age time.Duration) string {
	text, err := Seal(Claims{Domain: domain, To: to, IssuedAt: now.Add(-age).Unix(), ExpiresAt: now.Add(Life - age).Unix()}, "secret", key)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestTextAsPeoplePasteIt(t *testing.T) {
	key, other := newKey(t), newKey(t)
	reader := Reader{Secret: "secret", Keys: []*ecdsa.PublicKey{&newKey(t).PublicKey, &key.PublicKey}}
	good := sealed(t, key, "a.example", "b.example", time.Hour)
	for name, c := range map[string]struct {
		text string
		want error
	}{
		"alone":                  {text: good},
		"in a message":           {text: "Скопируйте: «" + good + "» and paste it into the app"},
		"wrapped":                {text: "\ufeff" + good[:300] + "\r\n> " + good[300:600] + "\u200b\u00ad" + good[600:] + "\n"},
		"as dig prints it":       {text: RecordValue(good)},
		"with a capital":         {text: "S" + good[1:]},
		"beside an older one":    {text: sealed(t, key, "a.example", "", 2*time.Hour) + " " + good + sealed(t, key, "a.example", "c.example", 3*time.Hour)},
		"beside others":          {text: Noise() + sealed(t, other, "a.example", "evil.example", 0) + good},
		"empty":                  {"", ErrMissing},
		"cut short":              {good[:700], ErrMissing},
		"noise":                  {Noise(), ErrOtherDomain},
		"another domain's":       {sealed(t, key, "z.example", "b.example", 0), ErrOtherDomain},
		"signed by somebody":     {sealed(t, other, "a.example", "evil.example", 0) + Noise(), ErrForged},
		"on its thirtieth night": {sealed(t, key, "a.example", "b.example", Life), ErrExpired},
	} {
		claims, err := reader.Open(c.text, "a.example", now)
		if !errors.Is(err, c.want) || (err == nil) != (claims.To == "b.example") {
			t.Errorf("%s: got %+v, %v; want %v", name, claims, err, c.want)
		}
	}
	if len(good) != 724 || len(Noise()) != len(good) {
		t.Errorf("a redirect has %d characters and noise %d", len(good), len(Noise()))
	}
}

// Whoever has the app's secret can move a signed statement into another domain's envelope, or drop its signature.
func TestTheEnvelopeAloneProvesNothing(t *testing.T) {
	key := newKey(t)
	reader := Reader{Secret: "secret", Keys: []*ecdsa.PublicKey{&key.PublicKey}}
	signed, _ := sign(Claims{Domain: "evil.example", To: "evil.example", IssuedAt: now.Unix(), ExpiresAt: now.Unix() + 1}, key)
	if _, err := reader.verify(signed, "a.example", now); !errors.Is(err, ErrOtherDomain) {
		t.Errorf("another domain's statement gave %v", err)
	}
	unsigned := "eyJhbGciOiJub25lIn0." + strings.Split(signed, ".")[1] + "."
	if _, err := reader.verify(unsigned, "evil.example", now); !errors.Is(err, ErrForged) {
		t.Errorf("alg none gave %v", err)
	}
}

func TestAnyDomainSurvivesAndNoAlterationDoes(t *testing.T) {
	key, random := newKey(t), rand.New(rand.NewPCG(1, 1))
	reader := Reader{Secret: "secret", Keys: []*ecdsa.PublicKey{&key.PublicKey}}
	for range 200 {
		from, to := strings.Repeat("語", 1+random.IntN(253)), strings.Repeat("b", random.IntN(254))
		text := sealed(t, key, from, to, 0)
		if claims, err := reader.Open(text+" thanks", from, now); err != nil || claims.To != to {
			t.Fatalf("%d and %d bytes: got %+v, %v", len(from), len(to), claims, err)
		}
		altered, at := []byte(text), len(prefix)+random.IntN(len(text)-len(prefix)-1)
		if altered[at] = 'A'; text[at] == 'A' {
			altered[at] = 'B'
		}
		if _, err := reader.Open(string(altered), from, now); err == nil {
			t.Fatalf("a change at %d of %d went unnoticed", at, len(text))
		}
	}
}

func TestKeysAsTheyAreKeptInSourceCode(t *testing.T) {
	key := newKey(t)
	clean, _ := PublicPEM(key)
	for _, text := range []string{clean, strings.ReplaceAll(clean, "\n", "\r\n    "), strings.ReplaceAll(clean, "\n", `\n`), strings.ReplaceAll(clean, "\n", "")} {
		if keys, err := ParsePublicKeys(text + text); err != nil || len(keys) != 2 || !keys[1].Equal(&key.PublicKey) {
			t.Errorf("%q: got %v, %v", text, keys, err)
		}
	}
	private, _ := NewKey()
	for _, text := range []string{"", "key", private, clean[:60] + clean[70:]} {
		if _, err := ParsePublicKeys(text); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
	if _, err := ParsePrivateKey(clean); err == nil {
		t.Error("a public key was taken for a private one")
	}
}

func TestMirrors(t *testing.T) {
	for text, want := range map[string]string{
		"https://files.example/r": "https://files.example/r/", "HTTPS://files.example//\n": "https://files.example/", "files.example/r/": "https://files.example/r/",
		"http://127.0.0.1:80": "http://127.0.0.1:80/", "DNS:R.Example.org.": "dns:r.example.org", "dns://пример.рф": "dns:xn--e1afmkfd.xn--p1ai",
		"dns:": "", "dns:192.0.2.1": "", "ftp://files.example": "", "https://files.example/?h=": "", "https://me:pw@files.example": "", "files": "",
	} {
		if m, ok := ParseMirror(text); ok != (want != "") || ok && m.String() != want {
			t.Errorf("%q: got %q, %v; want %q", text, m, ok, want)
		}
	}
}

func FuzzOpen(f *testing.F) {
	key := newKey(f)
	f.Add(sealed(f, key, "a.example", "b.example", 0))
	f.Add("sp1.sp1." + Noise())
	f.Fuzz(func(t *testing.T, text string) {
		claims, err := Reader{Secret: "secret", Keys: []*ecdsa.PublicKey{&key.PublicKey}}.Open(text, "a.example", now)
		if err == nil && claims.To != "b.example" {
			t.Errorf("got %+v", claims)
		}
	})
}
