package panel

import (
	"cmp"
	"encoding/json"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
)

// The widgets that are not named by a kind of value.
const (
	widgetLines     = "lines"
	widgetParagraph = "paragraph"
	widgetStops     = "stops"
	widgetAngle     = "angle"
	widgetIcon      = "picture"

	widgetPrices = string(schema.KindPrices)
	widgetSize   = string(schema.KindSize)
	widgetTime   = string(schema.KindTime)
)

// control is one input of a form, made from a field of a table. Whatever its
// kind, its value is one text, so that any two versions can be compared.
type control struct {
	schema.Field
	// Path is the input's name. ID is unique on a page that has several forms.
	Path, ID string
	// Value is what the input shows, and Was what was stored when the form was drawn.
	Value, Was string
	Problems   []lang.Text
	// IsSecret is set for one whose value is never put on a page.
	IsSecret bool
	// Focus is set on the first control that has a problem.
	Focus bool
	// Fills has, for each option of a choice, the values that it gives to other inputs of the form.
	Fills map[string]map[string]string
	// options are a choice's, with any that were given to it in place of its type's.
	options []string
	// unset names the choice of nothing, if there is one. labels name options that have no name of their own.
	labels map[string]string
	unset  lang.Text
	// zone is the time zone in which a time is shown, if that is not UTC.
	zone *time.Location
}

// controls flattens a table. Nested objects pass their group on.
func controls(prefix string, group lang.Text, fields []schema.Field) (all []*control) {
	for _, f := range fields {
		if f.Group.EN == "" {
			f.Group = group
		}
		if path := schema.Join(prefix, f.Key); f.Type.Kind == schema.KindObject {
			all = append(all, controls(path, f.Group, f.Type.Fields)...)
		} else {
			all = append(all, newControl(path, f))
		}
	}
	return all
}

func newControl(path string, f schema.Field) *control {
	c := &control{Field: f, Path: path, ID: path, options: f.Type.Choices}
	if f.Default == nil {
		c.unset = lang.T("App's default", "Как в приложении")
	}
	return c
}

// choose makes a control a choice among the given texts.
func (c *control) choose(unset lang.Text, options []string) {
	c.Type.Kind, c.unset, c.options = schema.KindChoice, unset, options
}

// Widget names the input to draw.
func (c *control) Widget() string {
	t := c.Type
	switch {
	case c.Key == "stops":
		return widgetStops
	case t.Kind == schema.KindList, t.Kind == schema.KindPairs:
		return widgetLines
	case t.Kind == schema.KindText && t.Max >= 500:
		return widgetParagraph
	case strings.HasSuffix(c.Key, "IconKey"):
		return widgetIcon
	case c.Key == "angle":
		return widgetAngle
	default:
		return string(t.Kind)
	}
}

// option is one entry of a choice.
type option struct {
	Value string
	Label lang.Text
}

// Options begins with any choice of nothing. It ends with a stored value that is none of them, so that saving keeps that.
func (c *control) Options() []option {
	var all []option
	if c.unset.EN != "" {
		all = append(all, option{Label: c.unset})
	}
	for _, value := range c.options {
		all = append(all, option{value, cmp.Or(lang.Text{EN: c.labels[value]}, optionLabel(value))})
	}
	if c.Value != "" && !slices.Contains(c.options, c.Value) {
		all = append(all, option{c.Value, lang.Text{EN: c.Value}})
	}
	return all
}

// A gradient's stops and a list of prices are rows of two inputs. In a
// control's text, each row is a line with this between its halves.
const (
	stopJoint  = "@"
	priceJoint = " = "
)

// Rows returns the rows of a gradient or a price list, with empty ones to fill in.
func (c *control) Rows() (rows [][2]string) {
	joint, total := priceJoint, len(lines(c.Value))+1
	if c.Widget() == widgetStops {
		joint, total = stopJoint, int(c.Type.Max)
	}
	for _, line := range lines(c.Value) {
		first, second, _ := strings.Cut(line, strings.TrimSpace(joint))
		rows = append(rows, [2]string{strings.TrimSpace(first), strings.TrimSpace(second)})
	}
	return append(rows, make([][2]string, max(0, total-len(rows)))...)
}

// FillsJSON is Fills for the page's script.
func (c *control) FillsJSON() (string, error) {
	text, err := json.Marshal(c.Fills)
	return string(text), err
}

// Preset is the default as the control would show it.
func (c *control) Preset() string { return c.show(c.Default) }

// read takes the control's value from a submitted form.
func (c *control) read(form url.Values) {
	c.Value, c.Was = c.tidy(form.Get(c.Path)), c.tidy(form.Get("was."+c.Path))
	if form.Has(c.Path) {
		return
	}
	var rows []string
	switch c.Widget() {
	case widgetStops:
		rows = joinRows(form[c.Path+".color"], stopJoint, form[c.Path+".position"])
		rows = slices.DeleteFunc(rows, func(row string) bool { return strings.HasPrefix(row, stopJoint) }) // A slider cannot be emptied.
	case widgetPrices:
		rows = joinRows(form[c.Path+".quantity"], priceJoint, form[c.Path+".price"])
	}
	c.Value = c.tidy(strings.Join(rows, "\n"))
}

// joinRows makes a line of each row that has anything in it.
func joinRows(firsts []string, joint string, seconds []string) (rows []string) {
	for i := range min(len(firsts), len(seconds)) {
		if row := []string{strings.TrimSpace(firsts[i]), strings.TrimSpace(seconds[i])}; row[0]+row[1] != "" {
			rows = append(rows, strings.Join(row, joint))
		}
	}
	return rows
}

func (c *control) changed() bool { return c.Value != c.Was }

// IsEdited is set while the control shows what has not been saved.
func (c *control) IsEdited() bool { return c.changed() }

// put sets the control's typed value in a document.
func (c *control) put(doc map[string]any) { c.putValue(doc, c.typed()) }

func (c *control) putValue(doc map[string]any, value any) {
	keys := strings.Split(c.Path, ".")
	for _, key := range keys[:len(keys)-1] {
		nested, _ := doc[key].(map[string]any)
		if nested == nil {
			nested = map[string]any{}
			doc[key] = nested
		}
		doc = nested
	}
	doc[c.Key] = value
}

// in returns what a document holds at the control's path.
func (c *control) in(doc map[string]any) (value any) {
	value = doc
	for key := range strings.SplitSeq(c.Path, ".") {
		nested, _ := value.(map[string]any)
		value = nested[key]
	}
	return value
}
