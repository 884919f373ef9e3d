package config

import (
	"cmp"
	"slices"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/app/device"
)

// reply is the plaintext. Apps decode it into strict types, so every field that
// their API does not mark as optional is in every reply.
type reply struct {
	Success bool   `json:"success"`
	Domain  string `json:"domain"`
	device.Standing
	LogoURL  *string        `json:"logoUrl"`
	Settings map[string]any `json:"settings"`
	Theme    map[string]any `json:"theme"`
	// Reach repeats the reachSettings in a reply that is not premium, for apps that then discard the settings.
	Reach map[string]any `json:"reach,omitempty"`
}

// requiredSettings are the settings that are always sent, with their values when unset.
var requiredSettings = schema.Values{
	"serverDescription": "", "showServerDescription": true, "alwaysHwidEnable": false, "expiryNotifications": false,
	"resolveAddress": "", "hostHeader": "",
	"fragmentEnabled": false, "fragmentLength": "", "fragmentInterval": "", "fragmentPackets": "",
	"serverAddressResolveEnable": false, "serverAddressResolveDnsDomain": "", "serverAddressResolveDnsIp": "",
	"liteMode": false, "liteBigButton": false, "bannerEnabled": false,
	"adminHwids": []any{}, "fallbackHosts": []any{},
}

// reachSettings get an app past a block, so they are sent without Premium too.
var reachSettings = []string{"fallbackHosts", "mirrors"}

func newReply(name string, standing device.Standing, look appearance.Look) reply {
	r := reply{Success: true, Domain: name, Standing: standing}
	if !standing.IsPremium {
		reach := schema.Values{}
		for _, key := range reachSettings {
			if len(look.Settings.Texts(key)) > 0 {
				reach[key] = look.Settings[key]
			}
		}
		look, r.Reach = appearance.Look{Settings: reach}, reach.Plain()
	}
	if look.LogoURL != "" {
		r.LogoURL = &look.LogoURL
	}
	r.Settings, r.Theme = look.Settings.Over(requiredSettings).Plain(), wholeTheme(look.Theme)
	return r
}

// wholeTheme fills in the flags and colours that a theme lacks. A gradient is completed, or left out if it has no stops.
func wholeTheme(chosen schema.Values) map[string]any {
	theme := chosen.Over(appearance.DefaultPalette(chosen))
	theme = theme.Over(schema.Values{"enabled": false, "darkMode": false, "accentSecondary": theme.Text("accent")})
	for key, defaults := range map[string]schema.Values{
		"accentGradient":     {"angle": 0},
		"backgroundGradient": {"angle": 0, "enabled": false},
	} {
		gradient := theme.Object(key).Over(defaults)
		stops := gradient.Objects("stops")
		if len(stops) == 0 {
			delete(theme, key)
			continue
		}
		slices.SortStableFunc(stops, func(a, b schema.Values) int { return cmp.Compare(a.Float("position"), b.Float("position")) })
		inOrder := make([]any, len(stops))
		for i, stop := range stops {
			inOrder[i] = stop
		}
		gradient["stops"], theme[key] = inOrder, gradient
	}
	return theme.Plain()
}
