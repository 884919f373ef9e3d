package platform_test

import (
	"context"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	pb "cloud.google.com/go/firestore/apiv1/firestorepb"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestEveryFunctionRunsAloneUnderTheFramework(t *testing.T) {
	Slow(t, "it builds another program")
	root := Execute(t, ".", nil, "go", "list", "-f", "{{.Name}} {{.XTestGoFiles}} {{.Imports}}", ".").OK(t)
	Contains(t, root, "signpost [] ", "functions-framework-go/functions")
	app := BuildAsDeployed(t)

	remotes := map[string]*Remote{}
	for _, f := range functions.Catalog() {
		if f.Document != "" {
			remotes[f.Name] = &Remote{}
		}
	}
	w := NewWorld(t, InProcesses(remotes))
	for _, f := range functions.Catalog() {
		url, process := ServeOn(t, w.Env("FUNCTION_TARGET="+f.Name), app)
		switch {
		case f.Document != "":
			remotes[f.Name].Set(url, process)
			Send(t, http.MethodPost, url, "not protobuf").Refused(t, 400, "protobuf")
			continue
		case f.Schedule != "":
			Send(t, http.MethodPost, url, nil).OK(t)
		case f.Name == "SubscriptionConfig":
			Equal(t, "at its own URL", Standing(Decrypt(t, Send(t, http.MethodGet, strings.Replace(ConfigURL(url, "a.example", ""), "/api/subscription/config", "/", 1), nil), AppSecret, "a.example")), "basic")
		default:
			want := map[string]int{"SubscriptionLink": 404, "SubscriptionRedirect": 400, "Panel": 303, "UnknownRoute": 404}[f.Name]
			if f.Caller != serve.Anyone {
				want = 401
			}
			path := regexp.MustCompile(`\{\w+\}`).ReplaceAllString(f.Routes[0].Path, "x")
			Equal(t, f.Name, Send(t, f.Routes[0].Method, url+path, nil).Status, want)
		}
		process.Kill()
	}

	// Each trigger is now a process of its own, and gets protobuf CloudEvents over HTTP.
	w.Provider("провайдер 1", nil, OldDomain, NewDomain)
	w.Set("devices/ann", Registration("ann", OldDomain))
	w.Edit("providers/провайдер 1", Moves(OldDomain, NewDomain))
	w.Set("notifications/n", Message(Object{"status": "approved", "providerId": "провайдер 1"}))
	Equal(t, "flags", w.Flags(), map[string]string{"ann": NewDomain})
	Equal(t, "pushes", w.PushesByToken(), map[string]int{"token-of-ann": 2})

	trigger, _ := remotes["ProviderWritten"].Current()
	event := emulator.Event{Path: "providers/other", Data: emulator.EventData(&pb.Document{Fields: map[string]*pb.Value{"name": {}}}, nil)}
	AtOnce(200, func(i int) bool {
		ctx, cancel := context.WithTimeout(w.Ctx, time.Duration(i)*100*time.Microsecond)
		defer cancel()
		return Post(ctx, trigger, event)
	})
	Equal(t, "deliveries after many were cancelled", AtOnce(20, func(int) bool { return Post(w.Ctx, trigger, event) }), map[bool]int{true: 20})
}

func TestServeRefusesUnsafeSettings(t *testing.T) {
	w := ParallelWorld(t)
	for naming, env := range map[string][]string{
		"is set on Google Cloud":        w.Env("K_SERVICE=x"),
		"FIREBASE_AUTH_EMULATOR_HOST":   PersonEnv(t, "K_SERVICE=x", "FUNCTION_TARGET=DeviceSync", "GOOGLE_CLOUD_PROJECT=p", "FIREBASE_AUTH_EMULATOR_HOST="+AuthHost),
		"has no default":                w.Env("SIGNPOST_APP_SECRET="),
		"SIGNPOST_TRUSTED_PROXIES":      w.Env("SIGNPOST_TRUSTED_PROXIES=10.0.0.0/33"),
		"did you mean SubscriptionConf": w.Env("FUNCTION_TARGET=subscriptionconfig"),
		"no local stack is running":     PersonEnv(t),
	} {
		Execute(t, Scratch, env, Binary(t), "serve").Refused(t, naming)
	}
	_, process := w.ServeProcess()
	Contains(t, process.Output(), `"address":"127.0.0.1:`, `"severity":"INFO"`)
}

func TestEveryFunctionSaysWhoMayCallIt(t *testing.T) {
	w := ParallelWorld(t)
	var open []string
	for _, f := range functions.Catalog() {
		if f.Caller == "" || f.Access == "" || f.Size.MaxInstances == 0 || (f.Caller == serve.Platform) == (len(f.Routes) > 0) {
			t.Errorf("%s is incomplete, or a trigger with routes: %+v", f.Name, f)
		}
		if f.Caller == serve.Anyone {
			open = append(open, f.Name)
			continue
		}
		Send(t, http.MethodPost, w.URL+"/"+f.Name, nil).Refused(t, 404)
		for _, route := range f.Routes {
			Send(t, route.Method, w.URL+strings.NewReplacer("{", "", "}", "").Replace(route.Path), "{}").Refused(t, 401)
		}
	}
	Equal(t, "open to anyone", open, []string{"SubscriptionConfig", "SubscriptionRedirect", "SubscriptionLink", "Panel", "UnknownRoute"})
}
