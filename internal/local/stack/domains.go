package stack

import (
	"net/http"
	"strings"

	"github.com/signpost-vpn/signpost/internal/hostname"
)

// domainsPath is where the stack plays every domain: /at/example.com/sub/… is https://example.com/sub/….
// A path, unlike a name, reaches loopback from any program.
const domainsPath = "/at/"

// DomainURL returns the address that stands for a domain's.
func (s *Stack) DomainURL(name string) string { return s.URL + domainsPath + name }

func (s *Stack) registerDomains(mux *http.ServeMux) {
	mux.HandleFunc(domainsPath+"{domain}/", s.serveDomain)
	mux.HandleFunc("PUT /dev/blocked/{domain}", func(_ http.ResponseWriter, r *http.Request) {
		s.blocked.Store(strings.ToLower(r.PathValue("domain")), true)
	})
	mux.HandleFunc("DELETE /dev/blocked/{domain}", func(_ http.ResponseWriter, r *http.Request) {
		s.blocked.Delete(strings.ToLower(r.PathValue("domain")))
	})
}

func (s *Stack) serveDomain(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("domain")
	if _, blocked := s.blocked.Load(strings.ToLower(name)); blocked {
		panic(http.ErrAbortHandler) // The connection is cut, as a censor would.
	}
	// A caller that names a host of its own keeps it.
	_, namesADomain := hostname.Canonical(r.Host)
	if r.Header.Get("X-Forwarded-Host") == "" && (r.Host == s.host || !namesADomain) {
		r.Header.Set("X-Forwarded-Host", name)
	}
	http.StripPrefix(domainsPath+name, http.HandlerFunc(s.route)).ServeHTTP(w, r)
}
