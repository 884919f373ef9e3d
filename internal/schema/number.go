package schema

import (
	"encoding/json"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
)

var (
	decimal = regexp.MustCompile(`^[+-]?(\d+([.,]\d*)?|[.,]\d+)$`)
	// "1 000" has one reading. So has "1,000,000", but "1,000" and "1.000" have two.
	grouped   = regexp.MustCompile(`^[+-]?\d{1,3}(([ \x{a0}\x{202f}'_]\d{3})+([.,]\d+)?|(,\d{3}){2,}(\.\d+)?|(,\d{3})\.\d+)$`)
	ambiguous = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}[.,]\d{3}$`)
	spacers   = strings.NewReplacer(" ", "", "\u00a0", "", "\u202f", "", "'", "", "_", "")
)

// digits returns a number in the form that strconv reads.
func digits(value any) (string, bool) {
	switch v := value.(type) {
	case int:
		return strconv.Itoa(v), true
	case int64:
		return strconv.FormatInt(v, 10), true
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64), !math.IsNaN(v) && !math.IsInf(v, 0)
	case json.Number:
		if !strings.ContainsAny(string(v), "eE") {
			return string(v), true
		}
		f, _ := v.Float64()
		return digits(f)
	case string:
		text := trim(v)
		if grouped.MatchString(text) {
			text = spacers.Replace(text)
			if strings.Count(text, ",") > 1 || strings.Contains(text, ".") {
				text = strings.ReplaceAll(text, ",", "")
			}
		} else if ambiguous.MatchString(text) {
			return "", false
		}
		return strings.Replace(text, ",", ".", 1), decimal.MatchString(text)
	default:
		return "", false
	}
}

// Int is a whole number between two bounds. All 64 bits are kept.
func Int(least, most int64) Type {
	expect := lang.T("a whole number from %d to %d", "целое число от %d до %d").F(least, most)
	switch {
	case least == math.MinInt64:
		expect = lang.T("a whole number of up to 64 bits", "целое число до 64 бит")
	case most == math.MaxInt64:
		expect = lang.T("a whole number from %d", "целое число от %d").F(least)
	}
	return Type{Kind: KindNumber, Min: least, Max: most, Expect: expect, read: scalar(func(value any) (any, bool) {
		text, ok := digits(value)
		whole, fraction, _ := strings.Cut(text, ".")
		n, err := strconv.ParseInt(whole, 10, 64)
		return n, ok && err == nil && strings.Trim(fraction, "0") == "" && least <= n && n <= most
	})}
}

// Float is any number between two bounds.
func Float(least, most int64) Type {
	return Type{Kind: KindNumber, Min: least, Max: most,
		Expect: lang.T("a number from %d to %d", "число от %d до %d").F(least, most),
		read: scalar(func(value any) (any, bool) {
			text, ok := digits(value)
			f, err := strconv.ParseFloat(text, 64)
			return f, ok && err == nil && float64(least) <= f && f <= float64(most)
		})}
}

// Rubles is an amount in whole kopecks, up to a billion rubles. Read it with Values.Money.
var Rubles = Type{Kind: KindNumber,
	Expect: lang.T("rubles from 0 to 1000000000, with at most two decimals", "сумма в рублях от 0 до 1000000000, не больше двух знаков после запятой"),
	read: scalar(func(value any) (any, bool) {
		text, ok := digits(value)
		_, fraction, _ := strings.Cut(text, ".")
		f, err := strconv.ParseFloat(text, 64)
		return f, ok && err == nil && len(strings.TrimRight(fraction, "0")) <= 2 && 0 <= f && f <= 1e9
	})}

// Flag is true or false.
var Flag = Type{Kind: KindFlag, Expect: lang.T("true or false", "true или false"), read: scalar(func(value any) (any, bool) {
	if flag, ok := value.(bool); ok {
		return flag, true
	}
	text, _ := asText(value)
	switch strings.ToLower(trim(text)) {
	case "true", "yes", "on", "1", "да":
		return true, true
	case "false", "no", "off", "0", "нет":
		return false, true
	default:
		return nil, false
	}
})}

// scalar adapts the reading of a value that has no parts to report.
func scalar(read func(value any) (any, bool)) func(*reader, string, any) (any, bool) {
	return func(_ *reader, _ string, value any) (any, bool) { return read(value) }
}

// withUnit splits a size such as "1,5 ГБ" into its number and the first letter of its unit.
var withUnit = regexp.MustCompile(`^(.*?\d)\s*(?:([kmgtкмгт])(?:i?b|и?б|bytes?|байт)?|b|б|bytes?|байт)\.?$`)

var unitShifts = map[string]uint{"k": 10, "к": 10, "m": 20, "м": 20, "g": 30, "г": 30, "t": 40, "т": 40}

// Bytes is a whole number of bytes, or a size with a unit. Units are powers of
// 1024, as VPN apps show them.
var Bytes = Type{Kind: KindSize, Max: math.MaxInt64,
	Expect: lang.T("a whole number of bytes, or a size such as 100 GB", "целое число байтов или размер, например 100 ГБ"),
	read: func(r *reader, path string, value any) (any, bool) {
		text, _ := value.(string)
		parts := withUnit.FindStringSubmatch(strings.ToLower(trim(strings.ReplaceAll(text, "\u00a0", " "))))
		if parts == nil {
			return Int(0, math.MaxInt64).read(r, path, value)
		}
		return inBytes(parts[1], unitShifts[parts[2]])
	}}

func inBytes(number string, shift uint) (int64, bool) {
	text, ok := digits(number)
	if !ok {
		return 0, false
	}
	size, ok := new(big.Rat).SetString(text)
	if !ok || size.Sign() < 0 {
		return 0, false
	}
	whole := new(big.Int).Quo(new(big.Int).Lsh(size.Num(), shift), size.Denom())
	roundedToNothing := whole.Sign() == 0 && size.Sign() > 0 // That would mean no limit.
	return whole.Int64(), whole.IsInt64() && !roundedToNothing
}
