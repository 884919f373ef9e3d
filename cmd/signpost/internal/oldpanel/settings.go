package oldpanel

import (
	"fmt"
	"slices"
	"strings"
)

// lostSetting is a part of a panel that its customers or its shop would miss, and that no import carries over.
type lostSetting struct {
	// keys have spaces between them.
	keys, advice string
}

const (
	forRouting = "Give your routing under vpn.routing."
	forBots    = "Signpost has no bot for customers. It has alerts for you, and webhooks for your shop."
	forPage    = "Customers get Signpost's page and profiles."
)

var marzbanLost = []lostSetting{
	{"EXTERNAL_CONFIG", "Customers no longer get the link in it."},
	{"CUSTOM_TEMPLATES_DIRECTORY", forPage + " " + forRouting},
	{"USE_CUSTOM_JSON_DEFAULT USE_CUSTOM_JSON_FOR_V2RAYN USE_CUSTOM_JSON_FOR_V2RAYNG USE_CUSTOM_JSON_FOR_STREISAND USE_CUSTOM_JSON_FOR_HAPP", "Signpost chooses each app's format by its own rules."},
	{"WEBHOOK_ADDRESS TELEGRAM_API_TOKEN DISCORD_WEBHOOK_URL", forBots},
}

var xuiLost = []lostSetting{
	{"subAnnounce", "Give it as vpn.announce."},
	{"subProfileUrl subThemeDir", forPage},
	{"subRoutingRules subIncyRoutingRules subJsonRules subClashRules", forRouting},
	{"subJsonFragment subJsonNoises subJsonMux subJsonFinalMask", "Xray JSON has only what each server's link has."},
	{"tgBotEnable", forBots},
}

// nameLostSettings shows no value, since some are secrets.
func (b *Backup) nameLostSettings(lost []lostSetting, settings map[string]string) {
	for _, l := range lost {
		keys := slices.DeleteFunc(strings.Fields(l.keys), func(key string) bool { return !isSet(strings.ToLower(settings[key])) })
		if len(keys) > 0 {
			b.Differs(fmt.Sprintf("Not carried over: %s. %s", strings.Join(keys, ", "), l.advice))
		}
	}
}
