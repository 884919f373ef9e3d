// Package envelope seals and opens the replies of the config API.
//
// A reply is AES-256-GCM under a key that takes both the domain and the app
// secret to derive. docs/apps/config.md has the derivation and its test vectors.
package envelope

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
)

// block is the multiple of bytes to which plaintext is padded.
const block = 1024

const (
	ivSize  = 12
	tagSize = 16
)

var errOpen = errors.New("the reply does not decrypt with this domain and app secret")

// Key seals and opens envelopes. It is safe for concurrent use.
type Key struct{ aead cipher.AEAD }

// DomainKey returns the key for a domain, spelled as it was hashed.
func DomainKey(secret, domain string) Key {
	return newKey(derive(secret, domain, "signpost/config/v1"))
}

// UnknownKey returns the key for a lower-case hash that no provider has.
func UnknownKey(secret, hash string) Key { return newKey(derive(secret, hash, "signpost/unknown/v1")) }

func derive(secret, material, info string) []byte {
	return must(hkdf.Key(sha256.New, []byte(material), []byte(secret), info, 32))
}

func newKey(key []byte) Key { return Key{must(cipher.NewGCM(must(aes.NewCipher(key))))} }

// must is for constructors that fail only on a wrong size, which is constant here.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Pad extends JSON text with spaces to a multiple of block, and to at least
// the given number of blocks.
func Pad(text []byte, blocks int) []byte {
	blocks = max(blocks, (len(text)+block-1)/block)
	padded := bytes.Repeat([]byte{' '}, blocks*block)
	copy(padded, text)
	return padded
}

// Seal appends the JSON envelope of plaintext to dst, under a fresh IV.
func (k Key) Seal(dst, plaintext []byte) []byte {
	sealed := make([]byte, ivSize, ivSize+len(plaintext)+tagSize)
	_, _ = rand.Read(sealed) // It never fails.
	sealed = k.aead.Seal(sealed, sealed, plaintext, nil)
	tagAt := len(sealed) - tagSize
	dst = base64.StdEncoding.AppendEncode(append(dst, `{"encrypted":true,"iv":"`...), sealed[:ivSize])
	dst = base64.StdEncoding.AppendEncode(append(dst, `","data":"`...), sealed[ivSize:tagAt])
	dst = base64.StdEncoding.AppendEncode(append(dst, `","tag":"`...), sealed[tagAt:])
	return append(dst, `"}`...)
}

// Open returns the plaintext of a JSON envelope, padding included.
func (k Key) Open(envelope []byte) ([]byte, error) {
	var parts struct{ IV, Data, Tag []byte }
	if json.Unmarshal(envelope, &parts) != nil || len(parts.IV) != ivSize || len(parts.Tag) != tagSize {
		return nil, errors.New("the reply is not an encrypted envelope")
	}
	plaintext, err := k.aead.Open(nil, parts.IV, append(parts.Data, parts.Tag...), nil)
	if err != nil {
		return nil, errOpen
	}
	return plaintext, nil
}
