package schema

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/tailscale/hujson"

	"github.com/signpost-vpn/signpost/internal/fault"
)

// DecodeJSON reads one JSON object, forgiving a byte-order mark, comments and
// trailing commas. Numbers come back as json.Number, so that 64 bits survive.
func DecodeJSON(data []byte) (map[string]any, error) {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	switch {
	case len(bytes.TrimSpace(data)) == 0:
		return nil, fault.New(fault.Invalid, "expected a JSON object, got nothing")
	case !utf8.Valid(data):
		return nil, fault.New(fault.Invalid, "expected JSON in UTF-8, got another encoding")
	}
	if err := checkShape(data); err != nil {
		return nil, err
	}
	tree, err := hujson.Parse(append(bytes.Clone(data), '\n'))
	if err != nil {
		return nil, fault.New(fault.Invalid, "broken JSON: %s", Shorten(strings.TrimPrefix(err.Error(), "hujson: "), 160))
	}
	if key, found := repeatedKey(&tree); found {
		return nil, fault.New(fault.Invalid, "%q is given twice", clip(key))
	}
	tree.Standardize()
	var object map[string]any
	decoder := json.NewDecoder(bytes.NewReader(tree.Pack()))
	decoder.UseNumber()
	if err := decoder.Decode(&object); err != nil || object == nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return nil, fault.New(fault.Invalid, "broken JSON: %v", syntax)
		}
		return nil, fault.New(fault.Invalid, "expected a JSON object, got another kind of value")
	}
	return object, nil
}

// repeatedKey finds a key that an object has twice. Keeping either value would be a guess.
func repeatedKey(tree *hujson.Value) (string, bool) {
	for value := range tree.All() {
		object, isObject := value.Value.(*hujson.Object)
		if !isObject {
			continue
		}
		seen := map[string]bool{}
		for _, member := range object.Members {
			name, _ := member.Name.Value.(hujson.Literal)
			if seen[name.String()] {
				return name.String(), true
			}
			seen[name.String()] = true
		}
	}
	return "", false
}
