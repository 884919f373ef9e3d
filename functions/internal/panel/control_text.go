package panel

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
)

// inputTime is how a browser's date and time input spells its value.
const inputTime = "2006-01-02T15:04"

// show turns a stored value into the control's text.
func (c *control) show(value any) string {
	var rows []string
	switch v := value.(type) {
	case nil:
	case bool:
		if v {
			return "true"
		}
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64)
	case int64:
		if c.Widget() == widgetSize {
			return gigabytes(v)
		}
		return strconv.FormatInt(v, 10)
	case time.Time:
		return v.In(cmp.Or(c.zone, time.UTC)).Format(inputTime)
	case schema.Values:
		return c.show(v.Plain())
	case []any:
		for _, item := range v {
			rows = append(rows, c.show(item))
		}
	case map[string]any:
		if c.Widget() == widgetStops {
			return c.show(v["color"]) + stopJoint + c.show(v["position"])
		}
		if c.Type.Kind == schema.KindPairs {
			for _, name := range slices.Sorted(maps.Keys(v)) {
				rows = append(rows, fmt.Sprintf("%s: %v", name, v[name]))
			}
			break
		}
		byNumber := func(a, b string) int { return strings.Compare(fmt.Sprintf("%9s", a), fmt.Sprintf("%9s", b)) }
		for _, key := range slices.SortedFunc(maps.Keys(v), byNumber) {
			rows = append(rows, key+priceJoint+c.show(v[key]))
		}
	default:
		rows = []string{fmt.Sprint(v)}
	}
	return c.tidy(strings.Join(rows, "\n"))
}

// gigabytes gives a size that would round to nothing a unit of its own, since 0 means no limit.
func gigabytes(bytes int64) string {
	rounded := math.Round(float64(bytes)/(1<<30)*100) / 100
	if rounded == 0 && bytes != 0 {
		return fmt.Sprintf("%d B", bytes)
	}
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// tidy makes text the same before and after a trip through a browser, which
// changes line ends and drops them from a one-line input.
func (c *control) tidy(text string) string {
	switch c.Widget() {
	case widgetParagraph:
		return strings.TrimSpace(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text))
	case widgetLines, widgetStops, widgetPrices:
		return strings.Join(lines(text), "\n")
	default:
		return strings.Join(lines(text), " ")
	}
}

func lines(text string) (all []string) {
	for line := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == '\n' || c == '\r' }) {
		if line = strings.TrimSpace(line); line != "" {
			all = append(all, line)
		}
	}
	return all
}

var endsInDigit = regexp.MustCompile(`\d$`)

// typed turns the control's text into what a person would have typed in a
// document. The field table does the checking.
func (c *control) typed() any {
	switch {
	case c.Type.Kind == schema.KindFlag && c.Value == "":
		return false
	case c.Widget() == widgetPrices:
		return c.typedPrices()
	case c.Value == "":
		return nil
	case c.Widget() == widgetSize && endsInDigit.MatchString(c.Value):
		return c.Value + " GB"
	case c.Widget() == widgetTime:
		return c.typedTime()
	case c.Type.Kind == schema.KindList:
		return c.typedItems()
	default:
		return c.Value
	}
}

func (c *control) typedTime() string {
	t, err := time.ParseInLocation(inputTime, c.Value, cmp.Or(c.zone, time.UTC))
	if err != nil {
		return c.Value
	}
	return t.Format(time.RFC3339) // A monthly reset keeps its day in this zone.
}

// typedPrices is never nil: with no row, nothing is on sale, where nil would bring the default prices back.
func (c *control) typedPrices() map[string]any {
	prices := map[string]any{}
	for _, line := range lines(c.Was) {
		quantity, _ := cutPrice(line)
		prices[quantity] = nil // A merge patch must name what it removes.
	}
	for _, line := range lines(c.Value) {
		quantity, price := cutPrice(line)
		prices[quantity] = price
	}
	return prices
}

func cutPrice(line string) (quantity, price string) {
	quantity, price, _ = strings.Cut(strings.Replace(line, ":", "=", 1), "=")
	return strings.TrimSpace(quantity), strings.TrimSpace(price)
}

func (c *control) typedItems() (items []any) {
	for _, line := range lines(c.Value) {
		color, position, _ := strings.Cut(line, stopJoint)
		switch {
		case c.Widget() == widgetStops:
			items = append(items, map[string]any{"color": color, "position": position})
		case c.Type.Words:
			items = append(items, schema.AsWords(line)...)
		default:
			items = append(items, line)
		}
	}
	return items
}

// slip finds what the field table could not see in the typed value, or would explain in bytes.
func (c *control) slip() (problem lang.Text, found bool) {
	switch c.Widget() {
	case widgetSize:
		_, problems := schema.Read([]schema.Field{c.Field}, map[string]any{c.Key: c.typed()})
		return lang.T("expected a number of gigabytes, such as 100", "ожидается число гигабайт, например 100"), len(problems) > 0
	case widgetPrices:
		seen := map[string]bool{}
		for _, line := range lines(c.Value) {
			quantity, price := cutPrice(line)
			switch {
			case quantity == "":
				return lang.T("the price %s does not say for how many", "не указано, за какое количество цена %s").F(price), true
			case price == "":
				return lang.T("%s has no price; to take it off sale, clear the whole row", "для %s нет цены; чтобы снять с продажи, очистите всю строку").F(quantity), true
			case seen[quantity]:
				return lang.T("%s has two prices", "для %s указаны две цены").F(quantity), true
			}
			seen[quantity] = true
		}
	}
	return problem, false
}
