package schema

import (
	"bytes"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
)

// Decoded, a small value takes a hundred times the memory of its text. These limits are above what any table here takes.
const (
	maxDepth  = 32
	maxItems  = 5000
	maxValues = 8*maxItems + 100
)

// container is a list or an object that is open at some point of a JSON text.
type container struct {
	isList bool
	// key is the last text before it, and so its name.
	key    []byte
	commas int
}

// checkShape refuses JSON that is past a limit, before any of it is decoded. It leaves the syntax to the parser.
func checkShape(data []byte) error {
	var open []container
	var lastText []byte
	values := 0
	for len(data) > 0 {
		size := tokenSize(data)
		switch data[0] {
		case '"':
			lastText = bytes.Trim(data[:size], `"`)
		case '[', '{':
			open = append(open, container{isList: data[0] == '[', key: lastText})
			values++
		case ']', '}':
			open = open[:max(len(open)-1, 0)]
		case ',':
			values++
			if len(open) > 0 {
				open[len(open)-1].commas++
			}
		}
		if err := checkLimits(open, values); err != nil {
			return err
		}
		data = data[size:]
	}
	return nil
}

var tooLong = lang.T("expected at most %d items", "ожидается не больше %d элементов").F(maxItems)

func checkLimits(open []container, values int) error {
	if len(open) == 0 {
		return nil
	}
	switch innermost := open[len(open)-1]; {
	case len(open) > maxDepth:
		return fault.New(fault.Invalid, "the JSON is nested more than %d deep", maxDepth)
	case innermost.isList && innermost.commas > maxItems:
		return fault.Fields(fault.At(clip(string(innermost.key)), tooLong))
	case values > maxValues:
		return fault.New(fault.Invalid, "the JSON has more than %d values", maxValues)
	default:
		return nil
	}
}

// tokenSize returns the length of the string or the comment that data begins with, or else 1.
func tokenSize(data []byte) int {
	through := func(end string) int {
		_, after, _ := bytes.Cut(data[2:], []byte(end))
		return len(data) - len(after)
	}
	switch {
	case data[0] == '"':
		return stringSize(data)
	case bytes.HasPrefix(data, []byte("//")):
		return through("\n")
	case bytes.HasPrefix(data, []byte("/*")):
		return through("*/")
	default:
		return 1
	}
}

func stringSize(data []byte) int {
	for i := 1; i < len(data); i++ {
		switch data[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return len(data)
}
