package platform_test

import (
	"net/http"
	"testing"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestURLsOfTheLocalStack(t *testing.T) {
	w := ParallelWorld(t)
	urls := w.CLI("urls", "--json").JSON(t)
	Equal(t, "the base URL", Text(urls, "url"), w.Settings.PublicURL)
	Equal(t, "the key", Text(urls, "apiKey"), "local-api-key")
	for _, f := range functions.Catalog() {
		want := w.Settings.PublicURL + "/" + w.Settings.Project + "/us-central1/" + f.Service()
		if f.Caller == serve.Platform {
			want = ""
		}
		Equal(t, f.Service(), Text(urls, "functions."+f.Service()), want)
	}

	user := Parse(t, Send(t, http.MethodPost, Text(urls, "signUpUrl"), Object{"returnSecureToken": true}, "Content-Type", "application/json").Body)
	form := "grant_type=refresh_token&refresh_token=" + Text(user, "refreshToken")
	refreshed := Parse(t, Send(t, http.MethodPost, Text(urls, "refreshUrl"), form, "Content-Type", "application/x-www-form-urlencoded").Body)
	Equal(t, "a user has signed in", Text(user, "localId") != "", true)
	Equal(t, "the user after a refresh", Text(refreshed, "user_id"), Text(user, "localId"))

	Contains(t, w.CLI("urls").OK(t), "local-api-key", Text(urls, "signUpUrl"), Text(urls, "refreshUrl"), Text(urls, "functions.subscription-config"))
	Command(w.Env("SIGNPOST_URL="), "urls").Refused(t, "set SIGNPOST_URL")
	Command(w.Env("FIREBASE_AUTH_EMULATOR_HOST="), "urls").Refused(t, "set FIREBASE_AUTH_EMULATOR_HOST")
	Command(PersonEnv(t), "urls").Refused(t, "start `signpost dev`, or pass --project")
}
