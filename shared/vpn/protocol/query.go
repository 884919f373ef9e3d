package protocol

import (
	"encoding/json"
	"slices"
	"strings"
	"unicode"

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
