package oldpanel

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/internal/schema"
)

type object = xrayconfig.Object

// commaList writes a list as a link has it.
func commaList(list any) string {
	var items []string
	for _, item := range schema.AsList(list) {
		items = append(items, fmt.Sprint(item))
	}
	return strings.Join(items, ",")
}

// isSet is false for the empty values that a panel's form stores where nobody has typed anything.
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
