package protocol

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/signpost-vpn/signpost/internal/lang"
)

// knownKeys are the parameters that are read, as apps spell them.
var knownKeys = strings.Fields(`type security encryption flow host path mode extra fm headerType serviceName authority
	sni peer fp alpn allowInsecure insecure pcs vcn ech pbk sid spx pqv plugin`)

// tuningKeys are parameters that only tune an app, or name the server.
var tuningKeys = strings.Fields("packetencoding ed eh udp tfo mux fragment noises remarks heartbeatperiod group")

// parameter is one key of a link's query.
type parameter struct {
	key, value string
	// text is the key and the value as they are served.
	text string
}

type query []parameter

// cutQuery reads up to the name, and returns the rest from its # on.
func cutQuery(text string) (q query, rest string, err error) {
	for {
		var p parameter
		if p, text, err = cutParameter(text); err != nil {
			return nil, "", err
		}
		q = append(q, p)
		var more bool
		if text, more = strings.CutPrefix(text, "&"); !more {
			return q, text, nil
		}
		text = strings.TrimPrefix(text, "amp;") // The link was copied from a page's source.
	}
}

func cutParameter(text string) (p parameter, rest string, err error) {
	key, rest := cutBefore(text, "=&#")
	key = strings.TrimSpace(key)
	if at := slices.IndexFunc(knownKeys, func(known string) bool { return strings.EqualFold(known, key) }); at >= 0 {
		key = knownKeys[at]
	}
	if !sound(key) {
		return p, "", refuse(lang.T("%s cannot be the name of a parameter", "%s не может быть именем параметра").F(quote(key)))
	}
	rest, hasValue := strings.CutPrefix(rest, "=")
	if !hasValue {
		return parameter{key: key, text: key}, rest, nil
	}
	if object, after, found := cutJSON(rest); found {
		return newParameter(key, object), after, nil
	}
	typed, rest := cutBefore(rest, "&#")
	typed = strings.TrimSpace(typed)
	if strings.ContainsFunc(typed, unicode.IsSpace) && !strings.HasPrefix(typed, "{") {
		return p, "", refuse(lang.T("%s has a space in it; put # before a name, and write %%20 for a space",
			"в %s есть пробел; перед именем ставьте #, а вместо пробела пишите %%20").F(quote(key)))
	}
	p = newParameter(key, unescape(strings.ReplaceAll(typed, "+", " ")))
	if sound(typed) {
		p.text = key + "=" + typed
	}
	return p, rest, nil
}

func newParameter(key, value string) parameter {
	return parameter{key: key, value: value, text: key + "=" + escape(value)}
}

// cutJSON takes an object that was pasted without escapes, and so may hold & and #.
func cutJSON(text string) (object, rest string, found bool) {
	if !strings.HasPrefix(text, "{") {
		return "", text, false
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	if decoder.Decode(new(json.RawMessage)) != nil {
		return "", text, false
	}
	object, rest = text[:decoder.InputOffset()], text[decoder.InputOffset():]
	leftover, rest := cutBefore(rest, "&#")
	return object, rest, strings.TrimSpace(leftover) == ""
}

func cutBefore(text, marks string) (before, rest string) {
	if at := strings.IndexAny(text, marks); at >= 0 {
		return text[:at], text[at:]
	}
	return text, ""
}

// checkRepeats refuses a key with two values, since apps differ on which they take.
func (q query) checkRepeats() error {
	for _, p := range q {
		if slices.Contains(knownKeys, p.key) && p.value != q.get(p.key) {
			return refuse(lang.T("%s is given twice, with different values", "%s указан дважды с разными значениями").F(p.key))
		}
	}
	return nil
}

// unread returns the keys that have a value, and mean nothing to Signpost.
func (q query) unread() (keys []string) {
	for _, p := range q {
		isKnown := slices.Contains(knownKeys, p.key) || slices.Contains(tuningKeys, strings.ToLower(p.key)) || xhttpSetting(p.key) != ""
		if p.value != "" && !isKnown {
			keys = append(keys, p.key)
		}
	}
	return keys
}

func (q query) get(key string) string {
	for _, p := range q {
		if p.key == key {
			return p.value
		}
	}
	return ""
}

// respell returns a value as change spells it, and serves it so too.
func (q query) respell(key string, change func(string) string) string {
	for i, p := range q {
		if p.key == key && change(p.value) != p.value {
			q[i] = newParameter(key, change(p.value))
		}
	}
	return q.get(key)
}

// word returns a value that has a meaning only in lower case.
func (q query) word(key string) string { return q.respell(key, strings.ToLower) }

func (q query) String() string {
	if q == nil {
		return ""
	}
	texts := make([]string, len(q))
	for i, p := range q {
		texts[i] = p.text
	}
	return "?" + strings.Join(texts, "&")
}

var escapes = regexp.MustCompile(`(%[[:xdigit:]]{2})+`)

// unescape decodes the escapes that spell text. Any other percent sign was typed as one.
func unescape(text string) string {
	return escapes.ReplaceAllStringFunc(text, func(run string) string {
		decoded, err := url.PathUnescape(run)
		if err != nil || !utf8.ValidString(decoded) {
			return run
		}
		return decoded
	})
}

// escape encodes all but the placeholder.
func escape(text string) string {
	return SpellPlaceholder(strings.ReplaceAll(url.QueryEscape(text), "+", "%20"))
}

// sound reports whether a name or a value may stay as it was typed. The measure
// is java.net.URI, which v2rayNG uses, and which takes letters of any alphabet.
func sound(text string) bool {
	decoded, err := url.PathUnescape(text)
	if err != nil || !utf8.ValidString(decoded) {
		return false
	}
	return !strings.ContainsFunc(strings.ReplaceAll(text, Placeholder, ""), func(c rune) bool {
		return unicode.IsSpace(c) || unicode.IsControl(c) || strings.ContainsRune("\"#<>\\^`{|}", c)
	})
}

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
