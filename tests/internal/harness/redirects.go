package harness

import (
	"net/http"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

const (
	APIHost    = "api.example.com"
	FolderHost = "files.example.com"
	RelayHost  = "relay.example.net"
	MirrorZone = "r.example.org"
)

var PublicKey = sync.OnceValue(func() string {
	key, _ := redirectformat.ParsePrivateKey(SigningKey)
	text, _ := redirectformat.PublicPEM(key)
	return text
})

func RedirectURL(base, name string) string { return base + redirectformat.Route + domain.Hash(name) }

// Says returns where a redirect leads, or "stay", or "nothing" if it does not open.
func Says(t Tester, text, name string) string {
	keys, err := redirectformat.ParsePublicKeys(PublicKey())
	Must(t, err)
	claims, err := redirectformat.Reader{Secret: AppSecret, Keys: keys}.Open(text, name, time.Now())
	switch {
	case err != nil:
		return "nothing"
	case claims.To == "":
		return "stay"
	default:
		return claims.To
	}
}

// Redirect asks a new instance, which has nothing cached.
func (w *World) Redirect(name string) string {
	r := Send(w.T, http.MethodGet, RedirectURL(w.Instance(), name), nil)
	r.OK(w.T)
	Equal(w.T, "length and caching", []any{len(r.Body), r.Header.Get("Cache-Control")}, []any{724, "public, max-age=60"})
	return r.Body
}
