package device_test

import (
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

var (
	defaultSettings = Object{
		"serverDescription": "", "alwaysHwidEnable": false, "expiryNotifications": false, "showServerDescription": true,
		"resolveAddress": "", "hostHeader": "", "fragmentEnabled": false, "fragmentLength": "", "fragmentInterval": "", "fragmentPackets": "",
		"serverAddressResolveEnable": false, "serverAddressResolveDnsDomain": "", "serverAddressResolveDnsIp": "",
		"liteMode": false, "liteBigButton": false, "adminHwids": []any{}, "bannerEnabled": false, "fallbackHosts": []any{},
	}
	defaultTheme = Object{
		"enabled": false, "darkMode": false, "accent": "#2563EB", "accentSecondary": "#2563EB", "background": "#F3F5F9",
		"card": "#FFFFFF", "surface": "#E9EDF4", "textPrimary": "#111827", "textSecondary": "#556070",
	}
	darkTheme = Object{
		"enabled": false, "darkMode": false, "accent": "#60A5FA", "accentSecondary": "#60A5FA", "background": "#0F1420",
		"card": "#1A2233", "surface": "#263047", "textPrimary": "#F1F5F9", "textSecondary": "#A3B1C6",
	}
)

func basicReply(name string) Object {
	return Object{
		"success": true, "domain": name, "isPremium": false, "deviceLimitExceeded": false,
		"logoUrl": nil, "settings": defaultSettings, "theme": defaultTheme,
	}
}

func TestAProviderWithNoSettingsGetsEveryRequiredField(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, "example.com")
	want := basicReply("example.com")
	want["isPremium"] = true
	Equal(t, "config", w.Config("example.com", ""), want)
}

func TestWithoutPremiumOnlyTheWaysPastABlockAreSent(t *testing.T) {
	w := ParallelWorld(t)
	reach := Object{"fallbackHosts": []any{"spare.example.com"}, "mirrors": []any{"dns:mirror.example.com"}}
	w.Provider("acme", Object{"maxDevices": 0, "settings": With(reach, Object{"liteMode": true, "adminHwids": "boss"})}, "example.com")
	want := basicReply("example.com")
	want["deviceLimitExceeded"], want["reach"], want["settings"] = true, reach, With(defaultSettings, reach)
	Equal(t, "config", w.Config("example.com", ""), want)
}

func TestAThemeIsSentWhole(t *testing.T) {
	w := ParallelWorld(t)
	first, last := Object{"color": "#111111", "position": 0.0}, Object{"color": "#222222", "position": 1.0}
	backwards, inOrder := Object{"stops": []any{last, first}}, Object{"stops": []any{first, last}, "angle": 0.0}
	for name, c := range map[string]struct{ typed, override, want Object }{
		"only enabled":      {typed: Object{"enabled": true}, want: With(defaultTheme, Object{"enabled": true})},
		"only an accent":    {typed: Object{"accent": "#FF0000"}, want: With(defaultTheme, Object{"accent": "#FF0000", "accentSecondary": "#FF0000"})},
		"dark mode":         {typed: Object{"darkMode": true}, want: With(darkTheme, Object{"darkMode": true})},
		"a dark background": {typed: Object{"background": "#000000"}, want: With(darkTheme, Object{"background": "#000000"})},
		"gradients with only stops": {
			typed: Object{"accentGradient": backwards, "backgroundGradient": backwards},
			want:  With(defaultTheme, Object{"accentGradient": inOrder, "backgroundGradient": With(inOrder, Object{"enabled": false})}),
		},
		"gradients without stops": {typed: Object{"accentGradient": Object{"angle": 90}, "backgroundGradient": Object{"enabled": true}}, want: defaultTheme},
		"a gradient with a bad stop": {
			typed: Object{"accentGradient": Object{"angle": 90, "stops": []any{first, Object{"color": "red", "position": 1}}}}, want: defaultTheme,
		},
		"an angle for one domain": {
			typed: Object{"accentGradient": backwards}, override: Object{"accentGradient": Object{"angle": 45}},
			want: With(defaultTheme, Object{"accentGradient": With(inOrder, Object{"angle": 45.0})}),
		},
	} {
		w.Provider("acme", Object{"theme": Object{}}, "example.com") // So that no slip is mended from the last case.
		w.Provider("acme", Object{"theme": c.typed, "overrides": []any{Object{"domain": "example.com", "theme": c.override}}}, "example.com")
		Equal(t, name, w.Config("example.com", "")["theme"], any(c.want))
	}
}
