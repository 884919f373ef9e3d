// Package xrayconfig finds values in Xray's config, as JSON decodes it.
package xrayconfig

import (
	"crypto/ecdh"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/internal/schema"
)

// Object is a part of the config. A map keeps whatever a provider has added.
type Object = map[string]any

// Dig follows keys with dots between them. Of a list, it takes the first item.
func Dig(value any, keys string) any {
	for key := range strings.SplitSeq(keys, ".") {
		parent, _ := value.(Object)
		value = parent[key]
		if list, isList := value.([]any); isList && len(list) > 0 {
			value = list[0]
		}
	}
	return value
}

// Text is Dig for a text or a number. It is empty for anything else.
func Text(value any, keys string) string {
	switch found := Dig(value, keys).(type) {
	case nil, Object, []any:
		return ""
	default:
		return fmt.Sprint(found)
	}
}

// ObjectAt is Dig for an object. It is nil for anything else.
func ObjectAt(value any, keys string) Object {
	found, _ := Dig(value, keys).(Object)
	return found
}

// Inside returns the object at a path of keys, and makes those that are missing.
func Inside(parent Object, path ...string) Object {
	for _, key := range path {
		child, exists := parent[key].(Object)
		if !exists {
			child = Object{}
			parent[key] = child
		}
		parent = child
	}
	return parent
}

// Number is Dig for a whole number, also one in quotes. It is 0 for anything else.
func Number(value any, keys string) int {
	number, _ := strconv.Atoi(Text(value, keys))
	return number
}

// List returns the items of one type in the list under a key.
func List[T any](parent Object, key string) (items []T) {
	if typed, ok := parent[key].([]T); ok {
		return typed
	}
	for _, item := range schema.AsList(parent[key]) {
		if typed, ok := item.(T); ok {
			items = append(items, typed)
		}
	}
	return items
}

// Objects is List for objects.
func Objects(parent Object, key string) []Object { return List[Object](parent, key) }

// PublicKey returns the key that apps need for an inbound's realitySettings. It is empty if the private key cannot be read.
func PublicKey(reality Object) string {
	private, _ := base64.RawURLEncoding.DecodeString(Text(reality, "privateKey"))
	key, err := ecdh.X25519().NewPrivateKey(private)
	if err != nil {
		return ""
	}
	return base64.RawURLEncoding.EncodeToString(key.PublicKey().Bytes())
}
