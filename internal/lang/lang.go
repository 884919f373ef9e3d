// Package lang holds text that Signpost shows in both English and Russian.
package lang

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"golang.org/x/text/language"
)

// Language is a two-letter code.
type Language string

// The languages of the panel and the subscription page.
const (
	English Language = "en"
	Russian Language = "ru"
)

// Text is one message in both languages. Keeping the pair side by side means
// that neither can be added or changed without the other.
type Text struct{ EN, RU string }

// T pairs an English message with its Russian translation.
func T(en, ru string) Text { return Text{EN: en, RU: ru} }

// In returns the message in l.
func (t Text) In(l Language) string {
	if l == Russian && t.RU != "" {
		return t.RU
	}
	return t.EN
}

// F formats both messages. An argument that is a Text follows the language.
func (t Text) F(args ...any) Text {
	format := func(l Language) string {
		local := make([]any, len(args))
		for i, arg := range args {
			if text, ok := arg.(Text); ok {
				arg = text.In(l)
			}
			local[i] = arg
		}
		return fmt.Sprintf(t.In(l), local...)
	}
	return Text{EN: format(English), RU: format(Russian)}
}

// Join puts texts together in both languages.
func Join(texts []Text, separator string) Text {
	var en, ru []string
	for _, t := range texts {
		en, ru = append(en, t.In(English)), append(ru, t.In(Russian))
	}
	return T(strings.Join(en, separator), strings.Join(ru, separator))
}

// Choose returns the first language that an explicit choice, or else an
// Accept-Language header, asks for. The default is English.
func Choose(choice, acceptLanguage string) Language {
	for _, header := range []string{choice, acceptLanguage} {
		tags, _, _ := language.ParseAcceptLanguage(header)
		for _, tag := range tags {
			base, _ := tag.Base()
			if l := Language(base.String()); l == English || l == Russian {
				return l
			}
		}
	}
	return English
}

var sizeUnits = []Text{T("B", "Б"), T("KB", "КБ"), T("MB", "МБ"), T("GB", "ГБ"), T("TB", "ТБ")}

// Size counts bytes in powers of 1024, as VPN apps do. It rounds down, so it never promises more than is left.
func Size(bytes int64) Text {
	size, units := float64(bytes), sizeUnits
	for size >= 1024 && len(units) > 1 {
		size, units = size/1024, units[1:]
	}
	number := strconv.FormatFloat(math.Floor(size*10)/10, 'f', -1, 64)
	return Join([]Text{T(number, strings.Replace(number, ".", ",", 1)), units[0]}, "\u00a0")
}
