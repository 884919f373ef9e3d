package stack

import (
	"reflect"
	"strings"

	"github.com/sethvargo/go-envconfig"
)

// Loopback is the proxies that a stack trusts, so that a caller can choose its address.
var Loopback = []string{"127.0.0.0/8", "::1/128"}

// Complete gives the stack's addresses, and an app secret, to the settings that
// have none. settings points to a struct whose env tags name the variables.
func (s *Stack) Complete(settings any) error {
	return envconfig.ProcessWith(s.ctx, &envconfig.Config{Target: settings, Lookuper: envconfig.MapLookuper(map[string]string{
		"GOOGLE_CLOUD_PROJECT":        s.project,
		"FIREBASE_AUTH_EMULATOR_HOST": s.host,
		"SIGNPOST_FCM_EMULATOR_HOST":  s.host,
		"SIGNPOST_TELEGRAM_URL":       s.URL + "/dev/telegram",
		"SIGNPOST_APP_SECRET":         "local-app-secret",
		"SIGNPOST_URL":                s.URL,
	})})
}

// Env returns the variables that give another process the same settings.
func Env(settings any) map[string]string {
	env := map[string]string{}
	for field, value := range reflect.ValueOf(settings).Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("env"), ",")
		if name == "" || value.IsZero() {
			continue
		}
		switch v := value.Interface().(type) {
		case string:
			env[name] = v
		case []string:
			env[name] = strings.Join(v, ",")
		case bool:
			env[name] = "true"
		case interface{ String() string }:
			env[name] = v.String()
		}
	}
	return env
}
