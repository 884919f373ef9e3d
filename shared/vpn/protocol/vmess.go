package protocol

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
)

var vmessCiphers = strings.Fields("auto aes-128-gcm chacha20-poly1305 none zero")

// vmessObject is the usual form of a VMess link: JSON in base64.
type vmessObject map[string]any

// vmessIn returns the object of a link, which may also have been typed without base64.
func vmessIn(link string) (o vmessObject, found bool) {
	scheme, text, _ := strings.Cut(link, "://")
	if !strings.EqualFold(scheme, VMess) {
		return nil, false
	}
	encoded, _ := cutBefore(text, "#")
	if decoded, isEncoded := decodeBase64(strings.TrimSpace(encoded)); isEncoded {
		text = decoded
	}
	decoder := json.NewDecoder(strings.NewReader(SpellPlaceholder(text)))
	decoder.UseNumber()
	err := decoder.Decode(&o)
	return o, err == nil && o != nil
}

func (o vmessObject) text(key string) string {
	switch value := o[key].(type) {
	case nil:
		return ""
	case map[string]any:
		text, _ := json.Marshal(value)
		return string(text)
	default:
		return strings.TrimSpace(fmt.Sprint(value))
	}
}

func (o vmessObject) encode() string {
	text, _ := json.Marshal(o)
	return base64.StdEncoding.EncodeToString(text)
}

// vmessKeys are the keys that a URL spells otherwise, or not in its query.
var vmessKeys = map[string]string{"net": "type", "tls": "security", "scy": "encryption", "v": "", "ps": "", "add": "", "port": "", "id": "", "aid": "", "security": ""}

// query returns the object's settings as a URL has them.
func (o vmessObject) query() (q query) {
	keys := maps.Clone(vmessKeys)
	switch strings.ToLower(o.text("net")) {
	case GRPC:
		keys["path"], keys["type"], keys["host"] = "serviceName", "mode", "authority"
	case XHTTP, "splithttp":
		keys["type"] = "mode"
	default:
		keys["type"] = "headerType"
	}
	for _, key := range slices.Sorted(maps.Keys(o)) {
		name, isRenamed := keys[key]
		if !isRenamed {
			name = key
		}
		saysNothing := o.text(key) == "" || key == "type" && o.text(key) == None
		if name != "" && !saysNothing && q.get(name) == "" {
			q = append(q, newParameter(name, o.text(key)))
		}
	}
	return q
}

func (o vmessObject) parse() (Server, error) {
	s, q := Server{Protocol: VMess, User: Placeholder}, o.query()
	s.Name, _ = readName(escape(o.text("ps")))
	if _, err := s.readAddress(net.JoinHostPort(strings.Trim(o.text("add"), "[]"), o.text("port"))); err != nil {
		return Server{}, err
	}
	if err := s.readParameters(q); err != nil {
		return Server{}, err
	}
	hasPlaceholder := o.text("id") == Placeholder
	o["id"], o["add"] = Placeholder, s.Host
	for _, key := range []string{"fp", "pbk"} {
		if repaired := q.get(key); repaired != "" {
			o[key] = repaired
		}
	}
	if s.Link = "vmess://" + o.encode(); len(s.Link) > maxBytes {
		return Server{}, errTooLong
	}
	if !hasPlaceholder {
		return Server{}, refuse(lang.T("this link holds one customer's credential in its base64; here it is with {uuid} in that place: %s",
			"в base64 этой ссылки записан ключ одного клиента; вот она же с {uuid} на его месте: %s").F(s.Link))
	}
	return s, nil
}

// fillVMess gives an encoded object its id. A placeholder elsewhere in it is filled too, since base64 would hide it.
func fillVMess(encoded, id string) string {
	text, _ := decodeBase64(encoded)
	quoted, _ := json.Marshal(id)
	return base64.StdEncoding.EncodeToString([]byte(strings.ReplaceAll(text, Placeholder, string(quoted[1:len(quoted)-1]))))
}

func (s *Server) readVMess(q query) error {
	if s.Cipher = cmp.Or(q.word("encryption"), "auto"); !slices.Contains(vmessCiphers, s.Cipher) {
		return expected("encryption", s.Cipher, oneOf(vmessCiphers...))
	}
	return nil
}
