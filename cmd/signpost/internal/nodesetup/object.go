package nodesetup

import (
	"fmt"
	"strconv"
)

// object is a part of Xray's config. A map keeps whatever a provider has added.
type object = map[string]any

// inside returns the object at a path of keys, and makes those that are missing.
func inside(parent object, path ...string) object {
	for _, key := range path {
		child, exists := parent[key].(object)
		if !exists {
			child = object{}
			parent[key] = child
		}
		parent = child
	}
	return parent
}

// listOf returns the items of one type in the list under a key.
func listOf[T any](parent object, key string) (items []T) {
	if typed, ok := parent[key].([]T); ok {
		return typed
	}
	list, _ := parent[key].([]any)
	for _, item := range list {
		if typed, ok := item.(T); ok {
			items = append(items, typed)
		}
	}
	return items
}

func objects(parent object, key string) []object { return listOf[object](parent, key) }

func textOf(parent object, key string) string {
	text, _ := parent[key].(string)
	return text
}

// numberOf also reads a number in quotes. It is 0 for anything else.
func numberOf(parent object, key string) int {
	number, _ := strconv.Atoi(fmt.Sprint(parent[key]))
	return number
}

// withTag returns nil if no object has the tag.
func withTag(list []object, tag string) object {
	for _, item := range list {
		if textOf(item, "tag") == tag {
			return item
		}
	}
	return nil
}
