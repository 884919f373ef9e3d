package redirect_test

import (
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestARedirectFollowsThePlan(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"settings": Object{"mirrors": "dns:" + MirrorZone}}, OldDomain, NewDomain, ThirdDomain, "пример.рф")
	w.Provider("other", nil, "other.example")
	now := func(name string) string { return Says(t, w.Redirect(name), name) }
	Equal(t, "at rest", []string{now(OldDomain), now("nobody.example")}, []string{"stay", "nothing"})
	w.Edit("providers/acme", Object{"migrations": []Object{{"from": OldDomain, "to": NewDomain, "percent": 99}}})
	Equal(t, "staged", now(OldDomain), "stay")
	w.Edit("providers/acme", Moves(OldDomain, NewDomain, NewDomain, ThirdDomain, "пример.рф", NewDomain))
	Equal(t, "chained", []string{now(OldDomain), now(ThirdDomain), now("пример.рф"), now("xn--e1afmkfd.xn--p1ai")}, []string{ThirdDomain, "stay", ThirdDomain, ThirdDomain})

	listed := Items(w.Desk("acme").API("GET", "/redirects", nil).OK(t), "redirects")
	leads := map[string]string{}
	for _, r := range listed {
		leads[Text(r, "domain")] = Says(t, Text(r, "text"), Text(r, "domain"))
	}
	Equal(t, "the provider's own", leads, map[string]string{
		OldDomain: ThirdDomain, NewDomain: ThirdDomain, ThirdDomain: "stay", "пример.рф": ThirdDomain, "xn--e1afmkfd.xn--p1ai": ThirdDomain,
	})
	printed := w.CLI("redirect", "https://OLD.example.com/sub/x", "--json").JSON(t)
	Equal(t, "the command", []string{Says(t, Text(printed, "text"), OldDomain), Text(printed, "txtNames.0")}, []string{ThirdDomain, domain.Hash(OldDomain)[:32] + "." + MirrorZone})
	Equal(t, "the key", w.CLI("redirect", "key").OK(t), PublicKey())

	dir := filepath.Join(t.TempDir(), "site")
	w.CLI("redirect", "--provider", "acme", "--out", dir).OK(t)
	w.Edit("providers/acme", Moves(OldDomain, "mistyped.example"))
	Equal(t, "paused", now(OldDomain), "nothing")
	w.CLI("redirect", OldDomain).Refused(t, "paused")
	w.CLI("redirect", "--provider", "acme", "--out", dir).OK(t)
	file := func(name string) string { return Says(t, ReadFile(t, filepath.Join(dir, domain.Hash(name))), name) }
	Equal(t, "files, with one domain paused", []string{file(OldDomain), file(NewDomain)}, []string{ThirdDomain, "stay"})
	info, err := os.Stat(filepath.Join(dir, domain.Hash(OldDomain)))
	Must(t, err)
	Equal(t, "mode", info.Mode().Perm(), 0o644)

	w.CLI("redirect", "nobody.example").Refused(t, "no provider holds")
	w.CLI("redirect", "--out", dir).Refused(t, "--provider")
	Send(t, http.MethodGet, w.URL+redirectformat.Route+"abc", nil).Refused(t, 400, "h: expected a SHA-256")
	Send(t, http.MethodGet, RedirectURL(w.URL, OldDomain)+"?kid=7", nil).Refused(t, 400, "kid")
	w.Edit("providers/acme", Object{"settings.mirrors": []string{"http://files.example"}})
	Contains(t, w.Problems("acme")["settings.mirrors[0]"], "https address, or dns:zone")

	keyless := w.Instance(func(s *serve.Settings) { s.SigningKey = "" })
	Send(t, http.MethodGet, RedirectURL(keyless, OldDomain), nil).Refused(t, 503, "SIGNPOST_SIGNING_KEY")
	Equal(t, "the config, without a key", Standing(ConfigAt(t, keyless, OldDomain, "")), "premium")
	Execute(t, Scratch, w.Env("SIGNPOST_SIGNING_KEY=secret"), Binary(t), "serve").Refused(t, "SIGNPOST_SIGNING_KEY", "P-256")
}

func TestTheDocumentedReaderOpensTheVectorAndARealRedirect(t *testing.T) {
	w := ParallelWorld(t)
	page := ReadFile(t, "docs/apps/redirects.md")
	block := func(kind string) string {
		return regexp.MustCompile("(?s)```" + kind + "\n(.*?)```").FindStringSubmatch(page)[1]
	}
	read := func(secret, key, text string, now ...string) Result {
		args := []string{Absolute("examples/app/redirect.mjs"), secret, "example.com", WriteFile(t, "key.pem", key), WriteFile(t, "text", text)}
		return Execute(t, "", nil, "node", append(args, now...)...)
	}
	Equal(t, "the vector, in Node", read("test-secret", block("pem"), block("redirect"), "1767225600").OK(t), block("json"))
	read("test-secret", block("pem"), block("redirect")).Refused(t, "Error: the redirect has expired")
	read("test-secret", PublicKey(), block("redirect")).Refused(t, "Error: the redirect is forged")

	keys, err := redirectformat.ParsePublicKeys(block("pem"))
	Must(t, err)
	claims, err := redirectformat.Reader{Secret: "test-secret", Keys: keys}.Open(block("redirect"), "example.com", time.Unix(1767225600, 0))
	Must(t, err)
	Equal(t, "the vector, in Go", claims, redirectformat.Claims{Domain: "example.com", To: "backup.example.com", IssuedAt: 1767225600, ExpiresAt: 1769817600})
	key, _ := hkdf.Key(sha256.New, []byte("example.com"), []byte("test-secret"), "signpost/redirect/v1", 32)
	Contains(t, page, hex.EncodeToString(key))

	w.Provider("acme", Moves("example.com", NewDomain), "example.com", NewDomain)
	opened := read(AppSecret, PublicKey(), w.Redirect("example.com")).JSON(t)
	Equal(t, "a real one", []any{Text(opened, "to"), Number(opened, "exp") - Number(opened, "iat")}, []any{NewDomain, 30 * 24 * 3600})
}

// hostile is a phone that reaches either the API or a mirror which says whatever the test likes.
type hostile struct {
	*World
	net    *internet
	mirror string
	serves atomic.Pointer[http.HandlerFunc]
}

func newHostile(t *testing.T) *hostile {
	h := &hostile{World: ParallelWorld(t), net: newInternet(t)}
	h.Provider("acme", Object{"settings": Object{"mirrors": "https://" + FolderHost}}, OldDomain, NewDomain, ThirdDomain)
	h.mirror = h.net.serve(true, func(w http.ResponseWriter, r *http.Request) { (*h.serves.Load())(w, r) })
	h.online()
	return h
}

func (h *hostile) online() {
	h.net.open.Clear()
	h.net.open.Store(APIHost, strings.TrimPrefix(h.URL, "http://"))
}

func sending(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, text) }
}

// offer restarts a phone, and returns its host after a sync in which it reaches only the mirror.
func (h *hostile) offer(p *phone, serve http.HandlerFunc) string {
	defer h.online()
	h.serves.Store(&serve)
	h.net.open.Clear()
	h.net.open.Store(FolderHost, h.mirror)
	p.restart(h.T)
	p.sync()
	return p.host()
}

func TestAHostileMirrorMovesNobody(t *testing.T) {
	h := newHostile(t)
	p := h.net.phone(h.World, OldDomain)
	h.Edit("providers/acme", Moves(OldDomain, NewDomain, ThirdDomain, NewDomain))
	genuine := h.Redirect(OldDomain)
	sign := func(keyText string, age time.Duration) string {
		key, err := redirectformat.ParsePrivateKey(keyText)
		Must(t, err)
		at := time.Now().Add(-age)
		text, err := redirectformat.Seal(redirectformat.Claims{Domain: OldDomain, To: "evil.example", IssuedAt: at.Unix(), ExpiresAt: at.Add(redirectformat.Life).Unix()}, AppSecret, key)
		Must(t, err)
		return text
	}
	ownKey, _ := redirectformat.NewKey()
	for name, serve := range map[string]http.HandlerFunc{
		"forged":           sending(sign(ownKey, 0)),
		"altered":          sending(genuine[:100] + genuine[120:140] + genuine[120:]),
		"expired":          sending(sign(SigningKey, redirectformat.Life)),
		"another domain's": sending(h.Redirect(ThirdDomain)),
		"oversized":        sending(genuine + strings.Repeat(" ", 8<<10)),
		"slow": func(w http.ResponseWriter, r *http.Request) {
			for i := 0; i < len(genuine) && r.Context().Err() == nil; i++ {
				_, _ = io.WriteString(w, genuine[i:i+1])
				_ = http.NewResponseController(w).Flush()
				time.Sleep(50 * time.Millisecond)
			}
		},
	} {
		Equal(t, name, h.offer(p, serve), OldDomain)
	}
	Equal(t, "the genuine one", h.offer(p, sending(genuine)), NewDomain)
}

func TestAReplayedRedirectMovesNobody(t *testing.T) {
	h := newHostile(t)
	synced, told, returned := h.net.phone(h.World, OldDomain), h.net.phone(h.World, OldDomain), h.net.phone(h.World, OldDomain)
	torn := h.net.phone(h.World, OldDomain, func(o *client.Options) { o.Mirrors = []string{"https://" + FolderHost + "/honest"} })
	h.Edit("providers/acme", Moves(OldDomain, NewDomain))
	old := h.Redirect(OldDomain)
	Equal(t, "while it is true", h.offer(returned, sending(old)), NewDomain)

	h.Edit("providers/acme", Object{"migrations": []Object{}})
	stay := h.Redirect(OldDomain)
	Equal(t, "a sync after the withdrawal", synced.sync(), OldDomain)
	Equal(t, "and then the replay", h.offer(synced, sending(old)), OldDomain)
	Equal(t, "a mirror that says stay", h.offer(told, sending(stay)), OldDomain)
	Equal(t, "and then the replay", h.offer(told, sending(old)), OldDomain)
	Equal(t, "a quick liar and a slow honest mirror", h.offer(torn, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/honest/") {
			time.Sleep(200 * time.Millisecond)
			sending(stay)(w, r)
		} else {
			sending(old)(w, r)
		}
	}), OldDomain)

	h.Edit("providers/acme", Moves(NewDomain, OldDomain))
	Equal(t, "a move back", h.offer(returned, sending(h.Redirect(NewDomain))), OldDomain)
	Equal(t, "and then the replay", h.offer(returned, sending(old)), OldDomain)
	_, err := returned.TakeRedirect(old, returned.url, returned.save)
	Equal(t, "the replay, pasted", errors.Is(err, client.ErrOldRedirect), true)

	h.Edit("providers/acme", Moves(OldDomain, ThirdDomain))
	message, diskFull := "We have moved! Paste this:\n"+h.Redirect(NewDomain)+"\n"+h.Redirect(OldDomain), errors.New("disk full")
	_, err = synced.TakeRedirect(message, synced.url, func(string) error { return diskFull })
	Equal(t, "a save that fails", errors.Is(err, diskFull), true)
	moved, err := synced.TakeRedirect(message, synced.url, synced.save)
	Must(t, err)
	Equal(t, "a later migration, pasted", []any{moved, synced.host()}, []any{true, ThirdDomain})
	Equal(t, "the same through the API", []string{synced.sync(), returned.sync(), told.sync(), torn.sync()}, []string{ThirdDomain, ThirdDomain, ThirdDomain, ThirdDomain})
	h.Settle()
	Equal(t, "flags", h.Flags(), nil)
	h.CheckSeats("acme", 4, 0)
}
