package protocol

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// xhttpSettings are the further settings of XHTTP, as the newest Xray names them.
var xhttpSettings = strings.Fields(`headers noGRPCHeader noSSEHeader uplinkHTTPMethod
	xPaddingBytes xPaddingObfsMode xPaddingKey xPaddingHeader xPaddingPlacement xPaddingMethod
	sessionIDPlacement sessionIDKey sessionIDTable sessionIDLength seqPlacement seqKey uplinkDataPlacement uplinkDataKey uplinkChunkSize
	scMaxEachPostBytes scMinPostsIntervalMs scMaxBufferedPosts scStreamUpServerSecs scMaxConcurrentPosts serverMaxHeaderBytes keepAlivePeriod
	xmux downloadSettings`)

// formerNames are those of Xray before 26.6.22. Each version passes over the other's.
var formerNames = map[string]string{"sessionIDPlacement": "sessionPlacement", "sessionIDKey": "sessionKey"}

// NameForEveryXray gives each renamed setting of XHTTP both of its names.
func NameForEveryXray[Value any](settings map[string]Value) {
	for name, former := range formerNames {
		if value, isSet := settings[name]; isSet {
			settings[former] = value
		} else if value, isSet := settings[former]; isSet {
			settings[name] = value
		}
	}
}

var wordBreaks = strings.NewReplacer("_", "", "-", "")

// xhttpSetting returns the name of a setting in any of the spellings that panels use, or "".
func xhttpSetting(typed string) string {
	typed = wordBreaks.Replace(typed)
	for _, name := range xhttpSettings {
		if strings.EqualFold(typed, name) || typed != "" && strings.EqualFold(typed, formerNames[name]) {
			return name
		}
	}
	return ""
}

// xhttpExtra merges the settings in the parameter extra with the link's other parameters. Where both have one, extra wins.
func (q query) xhttpExtra() (string, error) {
	text, err := q.object("extra")
	if err != nil {
		return "", err
	}
	var inExtra map[string]json.RawMessage
	_ = json.Unmarshal([]byte(text), &inExtra) // It is an object, or empty.
	settings := map[string]json.RawMessage{}
	for _, p := range q {
		if name := xhttpSetting(p.key); name != "" && p.value != "" {
			settings[name] = asJSON(p.value)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(inExtra)) {
		if value := string(inExtra[key]); value != `""` && value != "null" {
			settings[cmp.Or(xhttpSetting(key), key)] = inExtra[key]
		}
	}
	NameForEveryXray(settings)
	if len(settings) == 0 {
		return "", nil
	}
	gathered, err := json.Marshal(settings)
	return string(gathered), err
}

func asJSON(value string) json.RawMessage {
	if value == "True" || value == "False" { // As Python prints them.
		value = strings.ToLower(value)
	}
	if json.Valid([]byte(value)) {
		return json.RawMessage(value)
	}
	quoted, _ := json.Marshal(value)
	return quoted
}
