package device_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestAnAppInPlainNodeAtTheFunctionsOwnURLs(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"settings": Object{"serverDescription": "Быстрый 🚀"}}, OldDomain, NewDomain)
	startApp := NodeApp(t, w.CLI("urls", "--json").OK(t), "--secret", AppSecret, "https://"+strings.ToUpper(OldDomain)+":8443/sub/x")
	Contains(t, startApp(), "Config of "+OldDomain, `"isPremium":true`, "Быстрый 🚀")

	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	w.Set("notifications/n", Message(Object{"status": "approved"}))
	Contains(t, startApp(), "Moved to "+NewDomain, "Notification: Hello: World", "Config of "+NewDomain, `"isPremium":true`)
	Lacks(t, startApp(), "Moved", "Notification:")
	w.Settle()
	w.CheckSeats("acme", 1, 0)
	Equal(t, "registrations after three starts", len(w.All("devices")), 1)
	Equal(t, "moved", Number(w.Doc("providers/acme"), "status.migration.moved"), 1)
}

func TestTheDocumentedRequestsSignInAndRegister(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, "example.com", "backup.example.com")
	var script string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(ReadFile(t, "docs/apps/README.md"), -1) {
		script += block[1]
	}
	script = `signpost() { "$SIGNPOST" "$@"; }` + "\n" + script
	printed := Execute(t, t.TempDir(), w.Env("SIGNPOST="+Binary(t)), "bash", "-e", "-o", "pipefail", "-c", script).OK(t)
	Contains(t, printed, `"isPremium":true`, `"id_token"`, `"subscriptionNeedsSync":true`, `"subscriptionNeedsSync":false`)
	w.CheckSeats("acme", 1, 0)
}

func TestEachFunctionAnswersAtItsOwnURL(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	own := func(name string) string { return w.URL + "/" + w.Settings.Project + "/europe-west1/" + name }
	for _, f := range functions.Catalog() {
		want := map[string]int{"SubscriptionConfig": 400, "SubscriptionLink": 404, "SubscriptionRedirect": 400, "Panel": 302, "UnknownRoute": 404}[f.Name]
		method := http.MethodPost
		switch {
		case f.Schedule != "":
			want = 200
		case f.Document != "":
			want = 400
		case f.Caller != serve.Anyone:
			want, method = 401, f.Routes[0].Method
		default:
			method = http.MethodGet
		}
		r := Send(t, method, own(f.Service()), nil)
		Equal(t, f.Name, r.Status, want)
		Lacks(t, r.Body, "There is no function")
	}

	providerToken, err := token.Issue(w.Ctx, w.DB, token.Grant{Kind: token.Provider, Owner: "acme"}, false)
	Must(t, err)
	for _, path := range []string{"", "/", "/api/provider/domains"} {
		Contains(t, Send(t, http.MethodGet, own("provider-domains")+path, nil, "Authorization", "Bearer "+providerToken).Body, OldDomain)
	}
	Send(t, http.MethodGet, own("provider-domains")+"/api/provider/stats", nil).Refused(t, 404, "no such route")
	misspelt := Send(t, http.MethodGet, own("SubscriptionConfig"), nil)
	Equal(t, "a wrong name", misspelt.Status, 404)
	Contains(t, misspelt.Body, "subscription-config")
}
