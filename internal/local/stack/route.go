package stack

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/hostname"
)

// Serve starts to answer for the functions. Each one answers under
// /PROJECT/REGION/NAME, as on the Functions emulator, and hosting takes every other path.
func (s *Stack) Serve(hosting http.Handler, byName map[string]http.Handler) {
	s.hosting, s.byName = hosting, byName
	close(s.serving)
}

func (s *Stack) route(w http.ResponseWriter, r *http.Request) {
	select {
	case <-s.serving:
	case <-r.Context().Done():
		return
	}
	rest, inProject := strings.CutPrefix(r.URL.Path, "/"+s.project+"/")
	if !inProject {
		s.hosting.ServeHTTP(w, r)
		return
	}
	_, rest, _ = strings.Cut(rest, "/") // Any region will do.
	name, path, _ := strings.Cut(rest, "/")
	function := s.byName[name]
	if function == nil {
		names := strings.Join(slices.Sorted(maps.Keys(s.byName)), ", ")
		http.Error(w, fmt.Sprintf("There is no function %.100q. A function's address is /%s/REGION/NAME, and the names are: %s", name, s.project, names), http.StatusNotFound)
		return
	}
	r = r.Clone(r.Context())
	r.URL.Path, r.URL.RawPath = "/"+path, ""
	function.ServeHTTP(w, r)
}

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
