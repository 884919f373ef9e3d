package oldpanel

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/schema"
)

// object is a part of Xray's config.
type object = map[string]any

// dig follows keys with dots between them. Of a list, it takes the first item.
func dig(value any, keys string) any {
	for key := range strings.SplitSeq(keys, ".") {
		parent, _ := value.(object)
		value = parent[key]
		if list, isList := value.([]any); isList && len(list) > 0 {
			value = list[0]
		}
	}
	return value
}

func textAt(value any, keys string) string {
	switch found := dig(value, keys).(type) {
	case nil, object, []any:
		return ""
	default:
		return fmt.Sprint(found)
	}
}

func objectAt(value any, keys string) object {
	found, _ := dig(value, keys).(object)
	return found
}

func objectsIn(parent object, key string) (objects []object) {
	for _, item := range schema.AsList(parent[key]) {
		if o, isObject := item.(object); isObject {
			objects = append(objects, o)
		}
	}
	return objects
}

// commaList writes a list as a link has it.
func commaList(list any) string {
	var items []string
	for _, item := range schema.AsList(list) {
		items = append(items, fmt.Sprint(item))
	}
	return strings.Join(items, ",")
}

// isSet tells a value from those that a panel's form stores where nobody has typed one.
func isSet(value any) bool {
	switch v := value.(type) {
	case nil:
		return false
	case object:
		return isSet(slices.Collect(maps.Values(v)))
	case []any:
		return slices.ContainsFunc(v, isSet)
	default:
		return !slices.Contains([]string{"", "0", "false", "null", "[]", "{}"}, fmt.Sprint(value))
	}
}

// jsonText is empty for an object in which nothing is set.
func jsonText(value object) string {
	if !isSet(value) {
		return ""
	}
	text, _ := json.Marshal(value) // It has been JSON.
	return string(text)
}
