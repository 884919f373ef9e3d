package redirectformat

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"regexp"
	"strings"
)

// NewKey returns a new private key as PEM. It is P-256, because Android has no dependable Ed25519.
func NewKey() (string, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return "", err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})), err
}

// PublicPEM returns the half of a key that apps ship.
func PublicPEM(key *ecdsa.PrivateKey) (string, error) {
	der, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der})), err
}

var pemBlock = regexp.MustCompile(`(?s)-----BEGIN [A-Z ]*KEY-----(.*?)-----END`)

// pemContents is more lenient than encoding/pem, since a key in source code or
// in a variable is often indented, or on one line.
func pemContents(text string) (contents [][]byte) {
	text = strings.NewReplacer(`\n`, "", `\r`, "").Replace(text)
	for _, match := range pemBlock.FindAllStringSubmatch(text, -1) {
		der, _ := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(match[1]), ""))
		contents = append(contents, der)
	}
	return contents
}

// ParsePrivateKey reads a P-256 key in either of the forms that OpenSSL writes.
func ParsePrivateKey(text string) (*ecdsa.PrivateKey, error) {
	for _, der := range pemContents(text) {
		parsed, err := x509.ParsePKCS8PrivateKey(der)
		if err != nil {
			parsed, err = x509.ParseECPrivateKey(der)
		}
		if err != nil {
			break
		}
		if key, ok := parsed.(*ecdsa.PrivateKey); ok && key.Curve == elliptic.P256() {
			return key, nil
		}
	}
	return nil, errors.New("expected a private P-256 key in PEM")
}

// ParsePublicKeys reads one or more P-256 keys.
func ParsePublicKeys(text string) (keys []*ecdsa.PublicKey, err error) {
	errNotKey := errors.New("expected a public P-256 key in PEM, as `signpost redirect key` prints it")
	for _, der := range pemContents(text) {
		parsed, _ := x509.ParsePKIXPublicKey(der)
		key, ok := parsed.(*ecdsa.PublicKey)
		if !ok || key.Curve != elliptic.P256() {
			return nil, errNotKey
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 {
		return nil, errNotKey
	}
	return keys, nil
}
