package device_test

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"firebase.google.com/go/v4/appcheck"
	"github.com/golang-jwt/jwt/v4"

	"github.com/signpost-vpn/signpost/functions/serve"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestSecretRotation(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, "example.com")
	manager := StartSecretManager(t)
	url := ConfigURL(w.Instance(SecretAt(manager.Address, "2", "4")), "example.com", "")
	Equal(t, "reads before the first request", manager.Calls.Load(), 0)
	for range 3 {
		for query, secret := range map[string]string{"": AppSecret, "&kid=1": AppSecret, "&kid=2": AppSecret + "-2"} {
			Equal(t, query, Standing(Decrypt(t, Send(t, http.MethodGet, url+query, nil), secret, "example.com")), "premium")
		}
	}
	Send(t, http.MethodGet, url+"&kid=3", nil).Refused(t, 400, "kid", "live")
	Equal(t, "reads of two versions", manager.Calls.Load(), 2)

	missing := Send(t, http.MethodGet, url+"&kid=4", nil)
	missing.Refused(t, 503, "unavailable")
	Lacks(t, missing.Body, "secrets/")
	manager.Down.Store(true)
	Send(t, http.MethodGet, url, nil).OK(t)
}

func TestABadSecretIsNeverUsedOrKept(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, "example.com")
	manager := StartSecretManager(t)
	for _, trouble := range []*atomic.Bool{&manager.Corrupt, &manager.Down} {
		instance := w.Instance(SecretAt(manager.Address))
		trouble.Store(true)
		r := Send(t, http.MethodGet, ConfigURL(instance, "example.com", ""), nil)
		r.Refused(t, 503)
		Equal(t, "Retry-After", r.Header.Get("Retry-After"), "5")
		trouble.Store(false)
		Equal(t, "afterwards", Standing(ConfigAt(t, instance, "example.com", "")), "premium")
	}
	Contains(t, Logs.String(), "the checksum does not match")
}

func TestAppCheck(t *testing.T) {
	w := ParallelWorld(t)
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	Must(t, err)
	keys := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_ = json.NewEncoder(w).Encode(Object{"keys": []Object{
			{"kty": "RSA", "alg": "RS256", "kid": "k", "e": "AQAB", "n": base64.RawURLEncoding.EncodeToString(key.N.Bytes())},
		}})
	}))
	defer keys.Close()
	appcheck.JWKSUrl = keys.URL
	sign := func(project string, life time.Duration) string {
		token := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
			"iss": "https://firebaseappcheck.googleapis.com/1", "aud": []string{"projects/" + project}, "sub": "app",
			"iat": time.Now().Add(-time.Hour).Unix(), "exp": time.Now().Add(life).Unix(),
		})
		token.Header["kid"] = "k"
		signed, err := token.SignedString(key)
		Must(t, err)
		return signed
	}
	strict := w.Instance(func(s *serve.Settings) { s.RequireAppCheck = true })
	register := func(token string) Reply {
		return w.App(strict, "ann", "register", Registration("ann", "example.com"), "X-Firebase-AppCheck", token)
	}
	good := sign(w.Settings.Project, time.Hour)
	for _, bad := range []string{"", "nonsense", good[:len(good)-8] + "AAAAAAAA", sign("demo-other", time.Hour), sign(w.Settings.Project, -time.Minute)} {
		register(bad).Refused(t, 401, "App Check")
	}
	Equal(t, "devices", len(w.All("devices")), 0)
	register(good).OK(t)
}
