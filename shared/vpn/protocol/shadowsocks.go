package protocol

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
)

// ClassicCiphers are those of Shadowsocks before 2022 that every app has.
var ClassicCiphers = []string{"chacha20-ietf-poly1305", "aes-256-gcm", "aes-128-gcm"}

// XChaCha is a classic cipher that few apps have.
const XChaCha = "xchacha20-ietf-poly1305"

// keySizes has the ciphers of Shadowsocks 2022 that can serve several users.
var keySizes = map[string]int{"2022-blake3-aes-128-gcm": 16, "2022-blake3-aes-256-gcm": 32}

var cipherNames = map[string]string{
	"chacha20-poly1305": "chacha20-ietf-poly1305", "aead_chacha20_poly1305": "chacha20-ietf-poly1305",
	"xchacha20-poly1305": XChaCha, "aead_xchacha20_poly1305": XChaCha, "aead_aes_128_gcm": "aes-128-gcm", "aead_aes_256_gcm": "aes-256-gcm",
}

// CipherNamed returns the name by which every app knows a cipher of Shadowsocks, and whether Xray can serve it to several users.
func CipherNamed(typed string) (name string, isServed bool) {
	typed = strings.ToLower(strings.TrimSpace(typed))
	name = cmp.Or(cipherNames[typed], typed)
	return name, slices.Contains(ClassicCiphers, name) || name == XChaCha || keySizes[name] > 0
}

var cipherForm = lazy.Pattern(`^[a-z0-9-]{1,40}$`)

// readShadowsocksUser reads CIPHER:PASSWORD, as it is or in base64, and returns it fit to serve.
func (s *Server) readShadowsocksUser(typed string) (served string, err error) {
	user := unescape(typed)
	decoded, isEncoded := decodeBase64(typed)
	if isEncoded {
		user = SpellPlaceholder(decoded)
	}
	cipher, password, hasCipher := strings.Cut(user, ":")
	s.Cipher, _ = CipherNamed(cipher)
	switch {
	case user == Placeholder:
		return "", refuse(lang.T("put the cipher before {uuid}, as in ss://aes-256-gcm:{uuid}@host:8388", "укажите шифр перед {uuid}: ss://aes-256-gcm:{uuid}@host:8388"))
	case !hasCipher, !cipherForm().MatchString(s.Cipher):
		return "", errNoPlaceholder
	case strings.HasPrefix(s.Cipher, "2022-"):
		return s.read2022(password)
	case !strings.Contains(password, Placeholder):
		return "", errNoPassword(s.Cipher + ":" + Placeholder)
	}
	s.User = password
	if isEncoded {
		return base64.RawURLEncoding.EncodeToString([]byte(s.Cipher + ":" + password)), nil
	}
	return s.Cipher + ":" + escape(password), nil
}

func errNoPassword(form string) error {
	return refuse(lang.T("put {uuid} in place of the user's password, so that each subscriber gets their own: begin the link with ss://%s@",
		"поставьте {uuid} вместо пароля пользователя, чтобы каждый подписчик получил свой: начните ссылку с ss://%s@").F(form))
}

// read2022 serves the password unencoded, as the standard of these ciphers demands.
func (s *Server) read2022(password string) (served string, err error) {
	size := keySizes[s.Cipher]
	if size == 0 {
		return "", expected("cipher", s.Cipher, lang.T("2022-blake3-aes-128-gcm or 2022-blake3-aes-256-gcm, since no other of 2022 serves several users",
			"2022-blake3-aes-128-gcm или 2022-blake3-aes-256-gcm: другие шифры 2022 не работают с несколькими пользователями"))
	}
	serverKey, userKey, _ := strings.Cut(password, ":")
	if userKey != Placeholder {
		return "", errNoPassword(s.Cipher + ":SERVER-KEY:" + Placeholder)
	}
	if !isKey(serverKey, size) {
		return "", refuse(lang.T("before {uuid} goes the server's key, which is the inbound's password: %d bytes in base64",
			"перед {uuid} ставится ключ сервера, то есть password входящего подключения: %d байт в base64").F(size))
	}
	s.ServerKey, s.User = serverKey, password
	return s.Cipher + ":" + escape(password), nil
}

// openShadowsocks turns the oldest form, in which the host is in base64 too, into the usual one.
func openShadowsocks(address string) string {
	decoded, isEncoded := decodeBase64(address)
	at := strings.LastIndex(decoded, "@")
	if !isEncoded || at < 0 {
		return address
	}
	return base64.RawURLEncoding.EncodeToString([]byte(decoded[:at])) + decoded[at:]
}
