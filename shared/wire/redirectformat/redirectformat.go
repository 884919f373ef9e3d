// Package redirectformat seals and opens signed redirects: one line of text that says
// where a domain's users should go. Anybody may carry it, since nobody can forge it.
//
// docs/apps/redirects.md has the format and its test vectors.
package redirectformat

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdsa"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/go-jose/go-jose/v4"
)

// Life is how long a redirect is good for.
const Life = 30 * 24 * time.Hour

// MaxText is the most text that Open looks through.
const MaxText = 256 << 10

const (
	prefix = "sp1."
	// The plaintext is padded to a multiple of block. The longest domains take maxBlocks.
	block, maxBlocks = 512, 4
	// overhead is the IV and the tag.
	overhead = 12 + 16
)

// Claims are what a redirect says. Times are Unix seconds.
type Claims struct {
	// Domain is spelled as it was hashed. To is empty for "stay".
	Domain    string `json:"sub"`
	To        string `json:"to,omitempty"`
	IssuedAt  int64  `json:"iat"`
	ExpiresAt int64  `json:"exp"`
}

// The reasons why Open finds nothing to follow.
var (
	ErrMissing     = errors.New("the text holds no whole redirect; one begins with sp1. and has at least 724 characters")
	ErrOtherDomain = errors.New("the redirect is for another domain or another app, or it has been altered")
	ErrForged      = errors.New("the redirect is not signed with a key that this app knows")
	ErrExpired     = errors.New("the redirect has expired, or this device's date is wrong")
)

func cipherFor(secret, domain string) (cipher.AEAD, error) {
	key, err := hkdf.Key(sha256.New, []byte(domain), []byte(secret), "signpost/redirect/v1", 32)
	if err != nil {
		return nil, err
	}
	blockCipher, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(blockCipher)
}

// Seal signs claims, and encrypts them for those who know both the domain and the app secret.
func Seal(c Claims, secret string, key *ecdsa.PrivateKey) (string, error) {
	signed, err := sign(c, key)
	if err != nil {
		return "", fmt.Errorf("sign a redirect: %w", err)
	}
	aead, err := cipherFor(secret, c.Domain)
	if err != nil {
		return "", err
	}
	padded := bytes.Repeat([]byte{' '}, (len(signed)+block-1)/block*block)
	copy(padded, signed)
	return prefix + base64.RawURLEncoding.EncodeToString(aead.Seal(nil, nil, padded, nil)), nil
}

func sign(c Claims, key *ecdsa.PrivateKey) (string, error) {
	payload, err := json.Marshal(c)
	if err != nil {
		return "", err
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, nil)
	if err != nil {
		return "", err
	}
	signed, err := signer.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}

// Noise returns random text that cannot be told from a redirect without its key.
func Noise() string {
	random := make([]byte, block+overhead)
	_, _ = rand.Read(random) // It never fails.
	return prefix + base64.RawURLEncoding.EncodeToString(random)
}

// Reader opens redirects for one app.
type Reader struct {
	Secret string
	Keys   []*ecdsa.PublicKey
}

var (
	// A phone's keyboard may give the first letter a capital.
	start = regexp.MustCompile(`(?i)sp1\.`)
	// Messengers wrap long lines, and DNS tools cut them into quoted parts.
	notEncoding = regexp.MustCompile(`[^A-Za-z0-9_-]+`)
)

// Open returns the latest valid redirect for a domain. The text may hold
// several, with other words around them and line breaks inside them.
func (r Reader) Open(text, domain string, now time.Time) (Claims, error) {
	if len(text) > MaxText {
		return Claims{}, fmt.Errorf("the text is over %d KiB", MaxText>>10)
	}
	aead, err := cipherFor(r.Secret, domain)
	if err != nil {
		return Claims{}, err
	}
	var latest Claims
	reason := ErrMissing
	for _, part := range start.Split(" "+text, -1)[1:] { // The first part is what stands before any redirect.
		signed, err := decrypt(aead, notEncoding.ReplaceAllString(part, ""))
		if err != nil {
			if errors.Is(reason, ErrMissing) {
				reason = err
			}
			continue
		}
		c, err := r.verify(signed, domain, now)
		if err != nil {
			reason = err
		} else if c.IssuedAt > latest.IssuedAt {
			latest = c
		}
	}
	if latest.IssuedAt == 0 {
		return Claims{}, reason
	}
	return latest, nil
}

// decrypt tries each length that a redirect can have, since other words may follow it.
func decrypt(aead cipher.AEAD, encoded string) (string, error) {
	reason := ErrMissing
	for blocks := 1; blocks <= maxBlocks; blocks++ {
		length := base64.RawURLEncoding.EncodedLen(blocks*block + overhead)
		if len(encoded) < length {
			break
		}
		sealed, err := base64.RawURLEncoding.DecodeString(encoded[:length])
		if err != nil {
			return "", err
		}
		if padded, err := aead.Open(nil, nil, sealed, nil); err == nil {
			return string(bytes.TrimRight(padded, " ")), nil
		}
		reason = ErrOtherDomain
	}
	return "", reason
}

func (r Reader) verify(signed, domain string, now time.Time) (c Claims, err error) {
	parsed, err := jose.ParseSignedCompact(signed, []jose.SignatureAlgorithm{jose.ES256})
	if err != nil {
		return c, ErrForged
	}
	for _, key := range r.Keys {
		payload, err := parsed.Verify(key)
		if err != nil {
			continue
		}
		switch {
		case json.Unmarshal(payload, &c) != nil:
			return c, ErrForged
		case c.Domain != domain:
			return c, ErrOtherDomain
		case now.Unix() >= c.ExpiresAt:
			return c, ErrExpired
		default:
			return c, nil
		}
	}
	return c, ErrForged
}
