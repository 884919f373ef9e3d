package protocol

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
)

// Vision is the one flow that VLESS has.
const Vision = "xtls-rprx-vision"

// Transports are those that are understood in full.
var Transports = []string{TCP, WebSocket, GRPC, HTTPUpgrade, XHTTP}

// Browsers are the fingerprints that every app knows.
var Browsers = strings.Fields("chrome firefox safari ios android edge 360 qq random")

var (
	transportNames = map[string]string{"": TCP, "raw": TCP, "websocket": WebSocket, "splithttp": XHTTP}
	// otherTransports are served only as links.
	otherTransports = strings.Fields("kcp mkcp http h2 h3 quic hysteria")
	xhttpModes      = strings.Fields("auto packet-up stream-up stream-one")

	otherFingerprint = regexp.MustCompile(`^(|none|unsafe|randomized(noalpn)?|(hello|chrome_)\w+)$`)
	encryptionForm   = lazy.Pattern(`^mlkem768x25519plus\.(?:native|xorpub|random)\.[01]rtt(?:\.[\d-]{1,19})*\.([\w.-]+)$`)
	shortIDForm      = regexp.MustCompile(`^([[:xdigit:]]{2}){0,8}$`)
	pinsForm         = lazy.Pattern(`^(([[:xdigit:]]{2}:?){32}(, ?|$))*$`)

	// A key in the usual base64 has one reading. Its plus signs have been read as spaces.
	urlAlphabet = strings.NewReplacer(" ", "-", "+", "-", "/", "_", "=", "")
)

func expected(key, value string, what lang.Text) error {
	return refuse(lang.T("%s is %s; expected %s", "%s равен %s; ожидается %s").F(key, quote(value), what))
}

func oneOf(words ...string) lang.Text {
	return lang.T("one of %s", "одно из значений: %s").F(strings.Join(words, ", "))
}

func (s *Server) readParameters(q query) error {
	if err := q.checkRepeats(); err != nil {
		return err
	}
	if err := s.Transport.read(q); err != nil {
		return err
	}
	if err := s.readSecurity(q); err != nil {
		return err
	}
	s.Unread = q.unread()
	switch s.Protocol {
	case VLESS:
		return s.readVLESS(q)
	case VMess:
		return s.readVMess(q)
	case Shadowsocks:
		s.Plugin, _, _ = strings.Cut(q.get("plugin"), ";")
	}
	return nil
}

func (t *Transport) read(q query) (err error) {
	typed := q.word("type")
	switch t.Kind = cmp.Or(transportNames[typed], typed); t.Kind {
	case TCP:
		if t.FakeHTTP = q.word("headerType") == "http"; t.FakeHTTP {
			t.Host, t.Path = q.get("host"), cmp.Or(q.get("path"), "/")
		}
	case WebSocket, HTTPUpgrade:
		t.Host, t.Path = q.get("host"), cmp.Or(q.get("path"), "/")
	case GRPC:
		t.Host, t.Path, t.Mode = q.get("authority"), q.get("serviceName"), q.word("mode")
	case XHTTP:
		t.Host, t.Path, t.Mode = q.get("host"), cmp.Or(q.get("path"), "/"), cmp.Or(q.word("mode"), "auto")
		if !slices.Contains(xhttpModes, t.Mode) {
			return expected("mode", t.Mode, oneOf(xhttpModes...))
		}
		if t.Extra, err = q.xhttpExtra(); err != nil {
			return err
		}
	default:
		if !slices.Contains(otherTransports, t.Kind) {
			return expected("type", typed, oneOf(Transports...))
		}
	}
	t.Mask, err = q.object("fm")
	return err
}

// object returns a value that must be a JSON object, or "" if it is empty.
func (q query) object(key string) (string, error) {
	var fields map[string]json.RawMessage
	if text := cmp.Or(q.get(key), "{}"); json.Unmarshal([]byte(text), &fields) != nil {
		return "", expected(key, text, lang.T("a JSON object, with its keys in double quotes", "объект JSON с ключами в двойных кавычках"))
	}
	if len(fields) == 0 {
		return "", nil
	}
	return q.get(key), nil
}

func (s *Server) readSecurity(q query) error {
	kind := q.word("security")
	if kind == "" && q.get("pbk") != "" {
		return refuse(lang.T("pbk is given, but security=reality is missing", "указан pbk, но нет security=reality"))
	}
	if kind == "" && s.Protocol == Trojan {
		kind = TLS
	}
	s.Security.Kind = cmp.Or(kind, None)
	switch s.Security.Kind {
	case None:
		return nil
	case TLS:
		return s.Security.readTLS(q)
	case Reality:
		if !slices.Contains([]string{TCP, GRPC, XHTTP, "http", "h2"}, s.Transport.Kind) {
			return expected("type", s.Transport.Kind, lang.T("tcp, grpc or xhttp, since Reality works with no other", "tcp, grpc или xhttp: с другими Reality не работает"))
		}
		return s.Security.readReality(q)
	default:
		return expected("security", kind, oneOf(None, TLS, Reality))
	}
}

// readHello reads what TLS and Reality have in common.
func (s *Security) readHello(q query) error {
	if typed := cmp.Or(q.get("sni"), q.get("peer")); typed != "" {
		name, ok := readHost(typed)
		if !ok && !plainHost.MatchString(typed) {
			return expected("sni", typed, lang.T("a domain", "домен"))
		}
		s.ServerName = cmp.Or(name, typed)
	}
	s.Fingerprint = q.word("fp")
	if !slices.Contains(Browsers, s.Fingerprint) && !otherFingerprint.MatchString(s.Fingerprint) {
		return expected("fp", s.Fingerprint, oneOf(Browsers...))
	}
	return nil
}

func (s *Security) readTLS(q query) error {
	s.ALPN = strings.FieldsFunc(q.get("alpn"), func(c rune) bool { return c == ',' || c == ' ' })
	for _, key := range []string{"allowInsecure", "insecure"} {
		if slices.Contains([]string{"1", "true"}, strings.ToLower(q.get(key))) {
			s.Insecure = true
		}
	}
	s.Pins, s.VerifyAs, s.ECH = q.get("pcs"), q.get("vcn"), q.get("ech")
	if !pinsForm().MatchString(s.Pins) {
		return expected("pcs", s.Pins, lang.T("a certificate's SHA-256 as 64 hex characters", "SHA-256 сертификата из 64 шестнадцатеричных символов"))
	}
	return s.readHello(q)
}

func (s *Security) readReality(q query) error {
	s.PublicKey, s.PostQuantumKey = q.respell("pbk", urlAlphabet.Replace), q.get("pqv")
	s.ShortID, s.SpiderX = q.get("sid"), q.get("spx")
	switch {
	case keySize(s.PublicKey) != 32:
		return expected("pbk", s.PublicKey, lang.T("the server's public key of 43 characters, from xray x25519", "публичный ключ сервера из 43 символов, из xray x25519"))
	case !shortIDForm.MatchString(s.ShortID):
		return expected("sid", s.ShortID, lang.T("an even number of hex characters, up to 16", "чётное число шестнадцатеричных символов, до 16"))
	case s.SpiderX != "" && !strings.HasPrefix(s.SpiderX, "/"):
		return expected("spx", s.SpiderX, lang.T("a path that begins with /", "путь, который начинается с /"))
	case s.PostQuantumKey != "" && keySize(s.PostQuantumKey) != 1952:
		return expected("pqv", s.PostQuantumKey, lang.T("the whole key from xray mldsa65", "ключ из xray mldsa65 целиком"))
	}
	if err := s.readHello(q); err != nil {
		return err
	}
	s.Fingerprint = q.respell("fp", realityFingerprint)
	return nil
}

// realityFingerprint replaces one that offers no TLS 1.3, with which Reality cannot connect. The server takes any other.
func realityFingerprint(name string) string {
	if name == "" || slices.Contains(strings.Fields("chrome firefox safari ios edge qq random randomized"), name) {
		return name
	}
	return "chrome"
}

func keySize(text string) int {
	key, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || strings.ContainsAny(text, "\r\n") {
		return 0
	}
	return len(key)
}

// isEncryption reports whether text is a VLESS encryption that ends in whole X25519 or ML-KEM keys.
func isEncryption(text string) bool {
	parts := encryptionForm().FindStringSubmatch(text)
	if parts == nil {
		return false
	}
	return !slices.ContainsFunc(strings.Split(parts[1], "."), func(key string) bool { return keySize(key) != 32 && keySize(key) != 1184 })
}

func (s *Server) readVLESS(q query) error {
	if typed := q.get("encryption"); isEncryption(typed) {
		s.Encryption = typed
	} else if cmp.Or(q.word("encryption"), None) != None {
		return expected("encryption", typed, lang.T("none, or the whole value from xray vlessenc", "none или значение из xray vlessenc целиком"))
	}
	switch flow := q.word("flow"); flow {
	case "", None:
		return nil
	case Vision, Vision + "-udp443":
		s.Flow = flow
	default:
		return expected("flow", flow, lang.T("%s, or no flow", "%s или пусто").F(Vision))
	}
	overTLS := s.Transport.Kind == TCP && s.Security.Kind != None
	if !overTLS && s.Encryption == "" {
		return refuse(lang.T("flow works only with type=tcp and security=tls or reality; remove it", "flow работает только с type=tcp и security=tls или reality; уберите его"))
	}
	return nil
}
