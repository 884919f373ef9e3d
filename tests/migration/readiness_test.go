package migration_test

import (
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// servesLinks returns what the API has found for each domain.
func servesLinks(d Desk) map[string]string {
	found := map[string]string{}
	for _, item := range Items(d.API("GET", "/domains", nil).OK(d.T), "domains") {
		found[Text(item, "domain")] = strings.TrimSpace(fmt.Sprint(Dig(item, "servesLinks"), " ", Text(item, "why")))
	}
	return found
}

func TestADomainIsCheckedForThisSignpost(t *testing.T) {
	s := NewReseller(t, 0, nil)
	other := NewWorld(t)
	s.Provider("rival", nil, "rival.example")
	pass := func(to string, headers ...string) http.Handler {
		return &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
			_, rest, _ := strings.Cut(r.In.URL.Path, "/sub/")
			r.Out.URL, _ = url.Parse(to + "/sub/" + rest)
			for i := 0; i < len(headers); i += 2 {
				r.Out.Header.Set(headers[i], headers[i+1])
			}
		}}
	}
	mux, names := http.NewServeMux(), []string{}
	for name, handler := range map[string]http.Handler{
		"hosted":  pass(s.URL),
		"relayed": pass(s.URL, relay.TokenHeader, s.World.Token(token.Relay, "acme")),
		"foreign": pass(s.URL, relay.TokenHeader, s.World.Token(token.Relay, "rival")),
		"another": pass(other.URL),
		"parked":  http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.URL.Path) }),
		"moved":   http.RedirectHandler(s.URL, http.StatusFound),
		"empty":   http.NotFoundHandler(),
	} {
		mux.Handle("/"+name+".example/", handler)
		names = append(names, name+".example")
	}
	s.Edit("providers/acme", Object{"domains": names})
	plain, selfSigned := httptest.NewServer(mux), httptest.NewUnstartedServer(mux)
	selfSigned.Config.ErrorLog = log.New(io.Discard, "", 0)
	selfSigned.StartTLS()
	t.Cleanup(plain.Close)
	t.Cleanup(selfSigned.Close)
	d := s.Desk("acme")
	checkedAt := func(site string) map[string]string {
		d.Base = s.Instance(func(settings *serve.Settings) { settings.SubscriptionURL = site })
		return servesLinks(d)
	}
	const elsewhere = "false another site, or another provider's relay, answers there"
	Equal(t, "verdicts", checkedAt(plain.URL+"/{domain}"), map[string]string{
		"hosted.example": "true", "relayed.example": "true", "foreign.example": elsewhere, "another.example": elsewhere, "parked.example": elsewhere,
		"moved.example": "false it answers with the status 302", "empty.example": "false it answers with the status 404",
		OldDomain: "<nil>", NewDomain: "<nil>",
	})
	Equal(t, "a certificate that nobody trusts", checkedAt(selfSigned.URL + "/{domain}")["hosted.example"], "false the certificate is not valid")
	Equal(t, "a local stack asks nothing outside", checkedAt("")["hosted.example"], "false the address is not allowed")

	roots := WriteFile(t, "roots.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: selfSigned.Certificate().Raw})))
	d.Base, _ = s.ServeProcess("SSL_CERT_FILE="+roots, "SIGNPOST_SUBSCRIPTION_URL="+selfSigned.URL+"/{domain}")
	Equal(t, "over HTTPS", servesLinks(d)["hosted.example"], "true")
}

func TestThePanelAsksBeforeLinksMoveToNowhere(t *testing.T) {
	s, _ := threeDomainsAndACustomer(t)
	d, warning := s.Desk("acme"), NewDomain+" does not serve links yet: the connection failed. Ask the operator to connect it"
	s.Block(NewDomain)
	Contains(t, d.Page("/panel/domains").Body, warning)
	Lacks(t, d.Page("/panel/").Body, "does not serve")
	asks := func(fields ...string) {
		t.Helper()
		before := s.Doc("providers/acme")
		body := d.Form("/panel/domains", fields...).Body
		question := regexp.MustCompile(`(?s)class="box medium question".*?</form>`).FindString(body)
		Contains(t, question, warning)
		s.Settle()
		Equal(t, "the provider after a question", s.Doc("providers/acme"), before)
	}
	asks("action", "choose", "domain", NewDomain)
	asks("action", "remove", "domain", OldDomain)
	asks("action", "start", "from", OldDomain, "to", NewDomain, "percent", "5")
	s.Edit("providers/acme", Moves(OldDomain, NewDomain, NewDomain, ThirdDomain))
	asks("action", "withdraw", "domain", NewDomain)
	s.Edit("providers/acme", With(Moves(), Object{"domains": []string{}}))
	asks("action", "add", "domain", NewDomain)

	s.Edit("providers/acme", Object{"domains": []string{NewDomain, OldDomain}})
	Equal(t, "a console edit is obeyed", linkDomain(s), NewDomain)
	Contains(t, d.Page("/panel/").Body, warning)
	Equal(t, "a domain that serves needs no question", d.Form("/panel/domains", "action", "choose", "domain", OldDomain).Status, http.StatusSeeOther)
	Equal(t, "the choice", linkDomain(s), OldDomain)
}

func TestAFirstDomainThatLeadsNowhereIsQuestioned(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"vpn": Object{"servers": ShareLink}})
	d := w.Desk("acme")
	w.Block(OldDomain)
	d.Form("/panel/domains", "action", "add", "domain", OldDomain)
	Contains(t, d.Form("/panel/domains", "action", "verify", "domain", OldDomain).Body, "Links that you hand out will not open", "Ask the operator to connect it")
}

func TestADomainThatIsOnlyHashedIsLeftInPeace(t *testing.T) {
	w := ThreeDomains(t, "ann")
	d := w.Desk("acme")
	w.Block(OldDomain)
	w.Block(NewDomain)
	for _, page := range []Reply{d.Page("/panel/"), d.Page("/panel/domains"), d.Form("/panel/domains", "action", "start", "from", OldDomain, "to", NewDomain)} {
		Lacks(t, page.Body, "does not serve", "Happ")
	}
	Equal(t, "checks", servesLinks(d)[OldDomain], "<nil>")
}

func TestTheChecklistTicksItself(t *testing.T) {
	s := NewReseller(t, 0, nil)
	d := s.Desk("acme")
	toDo := func() (labels []string) {
		for _, match := range regexp.MustCompile(`To do: <[^>]+>([^<]+)`).FindAllStringSubmatch(d.Page("/panel/domains").Body, -1) {
			labels = append(labels, match[1])
		}
		return labels
	}
	s.Block(OldDomain)
	s.Block(NewDomain)
	s.Edit("providers/acme", Object{"settings.fallbackHosts": NewDomain})
	left := []string{
		"Links that open on " + OldDomain, "A spare domain", "A fallback host", "Mirrors",
		"A webhook for each reseller", "Your Provider ID at Happ", "A trial migration",
	}
	Equal(t, "at first", toDo(), left)
	s.Unblock(OldDomain)
	s.Unblock(NewDomain)
	Equal(t, "once the domains answer", toDo(), left[3:])
	s.Listen(nil)
	s.Edit("providers/acme", Object{"settings.mirrors": "dns:" + MirrorZone, "vpn.happProviderId": "aB3dE5gH"})
	Equal(t, "all but the trial", toDo(), left[6:])
	s.Edit("providers/acme", Object{"migrations": Object{"from": OldDomain, "to": NewDomain, "percent": 5}})
	s.Edit("providers/acme", Moves())
	Equal(t, "at last", toDo(), nil)
}

func TestAMigrationInTheBrowser(t *testing.T) {
	Slow(t, "it drives a browser")
	f := newFourCustomers(t)
	f.Block(ThirdDomain)
	b := NewBrowser(t, f.URL)
	b.Open(f.URL + "/panel/enter")
	b.Eval(`document.querySelector("#token").value = "` + f.Token + `"`)
	b.Click("button.primary")
	b.Open(f.URL + "/panel/domains")
	b.Eval(`document.querySelector("#start-to").value = "` + NewDomain + `"`)
	b.Click("#start")
	b.Inspect("migration-question")
	b.Click("#confirm")
	Fetch(t, f.On(NewDomain, f.links[1]))
	f.Settle()
	for name, width := range Widths {
		b.Resize(width)
		for _, language := range []string{"ru", "en"} {
			b.Open(f.URL + "/panel/domains?lang=" + language)
			b.Inspect("migration-" + name + "-" + language)
			b.Click("#list-to-tell")
			b.Inspect("to-tell-" + name + "-" + language)
		}
	}
	b.Press(`[data-copy="link-0"]`)
	Eventually(t, "the button to say that it has copied", func() bool { return strings.Contains(b.Text(), "Copied") })
	Equal(t, "the copied link", b.Clipboard(), f.On(NewDomain, f.links[2]))
}
