package schema

import (
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"
	"github.com/rivo/uniseg"
	"golang.org/x/text/unicode/norm"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
)

const maxURL = 2048

// trim also drops the invisible marks that come with pasted text.
func trim(text string) string {
	return strings.TrimFunc(text, func(c rune) bool {
		return unicode.IsSpace(c) || c == 0 || c == '\ufeff' || c == '\u200b' || c == '\u200e' || c == '\u200f'
	})
}

// Shorten cuts text to at most the given number of code points, and only
// between the characters that a reader sees, so that no flag is cut in half.
func Shorten(text string, most int) string {
	if len(text) <= most {
		return text
	}
	for characters := uniseg.NewGraphemes(text); characters.Next(); {
		if most -= utf8.RuneCountInString(characters.Str()); most < 0 {
			start, _ := characters.Positions()
			return strings.TrimSpace(text[:start])
		}
	}
	return text
}

// asText takes a number where text belongs, as in appVersion: 14.
func asText(value any) (string, bool) {
	if text, ok := value.(string); ok {
		return text, utf8.ValidString(text)
	}
	return digits(value)
}

// Custom is trimmed text that read accepts, and may respell.
func Custom(expect lang.Text, read func(text string) (string, bool)) Type {
	return Type{Kind: KindText, Expect: expect, read: scalar(func(value any) (any, bool) {
		text, ok := asText(value)
		if !ok {
			return nil, false
		}
		return read(trim(text))
	})}
}

// Explained is Custom for text whose reader can say what is wrong with it, in a fault.Error.
func Explained(expect lang.Text, read func(text string) (string, error)) Type {
	return Type{Kind: KindText, Expect: expect, read: func(r *reader, path string, value any) (any, bool) {
		text, ok := asText(value)
		if !ok {
			return nil, false
		}
		clean, err := read(trim(text))
		if err != nil {
			r.report(path, fault.Public(err).Message)
		}
		return clean, err == nil
	}}
}

// Text is up to most characters, without the spaces around them.
func Text(most int) Type {
	t := Custom(lang.T("text of up to %d characters", "текст до %d символов").F(most), func(text string) (string, bool) {
		text = lineEnd.ReplaceAllString(text, "\n")
		return text, utf8.RuneCountInString(text) <= most
	})
	t.Max = int64(most)
	return t
}

// Exact is up to most characters that identify something, so are kept as sent.
func Exact(most int) Type {
	t := Text(most)
	t.read = scalar(func(value any) (any, bool) {
		text, ok := asText(value)
		return text, ok && utf8.RuneCountInString(text) <= most
	})
	return t
}

// Choice is one of a few lower-case words, typed in any case.
func Choice(choices ...string) Type {
	t := Custom(lang.T("one of %s", "одно из значений: %s").F(strings.Join(choices, ", ")), func(text string) (string, bool) {
		text = strings.ToLower(text)
		return text, slices.Contains(choices, text)
	})
	t.Kind, t.Choices = KindChoice, choices
	return t
}

var (
	lineEnd    = regexp.MustCompile(`\r*\n|\r`)
	longColor  = regexp.MustCompile(`^#?([[:xdigit:]]{6})$`)
	shortColor = regexp.MustCompile(`^#([[:xdigit:]])([[:xdigit:]])([[:xdigit:]])$`)
	span       = regexp.MustCompile(`^(\d{1,6})(?:\s*[-–—]\s*(\d{1,6}))?$`)
)

// Color is a colour, given back as #RRGGBB.
var Color = func() Type {
	t := Custom(lang.T("a hex colour such as #FF6B6B", "цвет в формате #FF6B6B"), func(text string) (string, bool) {
		text = shortColor.ReplaceAllString(text, "#$1$1$2$2$3$3")
		return longColor.ReplaceAllString(text, "#$1"), longColor.MatchString(text)
	})
	t.Kind = KindColor
	return t
}()

// Slug is a short name that fits in an address or a command. Its case does not matter.
var Slug = Custom(lang.T("up to 32 letters, digits, dashes and underscores", "до 32 букв, цифр, дефисов и подчёркиваний"), ReadSlug)

var slugForm = lazy.Pattern(`^[\pL\d][\pL\d_-]{0,31}$`)

// ReadSlug reads a Slug.
func ReadSlug(text string) (string, bool) {
	text = strings.ToLower(norm.NFC.String(trim(text)))
	return text, slugForm().MatchString(text)
}

// Domain is a host name, given back in its canonical spelling.
var Domain = Custom(lang.T("a domain such as vpn.example.com", "домен, например vpn.example.com"), hostname.Canonical)

// Hash is a SHA-256, given back in lower case.
var Hash = Custom(lang.T("a SHA-256 as 64 hex characters", "SHA-256 из 64 шестнадцатеричных символов"), hostname.ParseHash)

// UUID is a UUID, given back in lower case with its dashes.
var UUID = Custom(lang.T("a UUID", "UUID"), func(text string) (string, bool) {
	id, err := uuid.Parse(text)
	return id.String(), err == nil
})

// IP is an IPv4 or IPv6 address.
var IP = Custom(lang.T("an IP address", "IP-адрес"), func(text string) (string, bool) {
	ip, err := netip.ParseAddr(text)
	return ip.String(), err == nil && ip.Zone() == ""
})

// URL is an http or https address.
var URL = Custom(lang.T("an http or https URL", "ссылка http или https"), func(text string) (string, bool) {
	return readURL(text, "http", "https")
})

// Link is a URL that a person taps, so it may also open Telegram or a mail app.
var Link = Custom(lang.T("an http, https, tg or mailto link", "ссылка http, https, tg или mailto"), func(text string) (string, bool) {
	return readURL(text, "http", "https", "tg", "mailto")
})

func readURL(text string, schemes ...string) (string, bool) {
	host, _, _ := strings.Cut(text, "/")
	if _, bare := hostname.Canonical(host); bare {
		text = "https://" + text // As in "t.me/support".
	}
	u, err := url.Parse(text)
	if err != nil || len(text) > maxURL || strings.ContainsFunc(text, unicode.IsSpace) || !slices.Contains(schemes, u.Scheme) {
		return "", false
	}
	return u.Scheme + text[len(u.Scheme):], u.Host != "" || u.Scheme == "mailto" && u.Opaque != ""
}

// Range is a number or a span such as "10-30", or else one of the given words.
func Range(words ...string) Type {
	expect := lang.T("a number or a range such as 10-30", "число или диапазон, например 10-30")
	if len(words) > 0 {
		expect = lang.T("%s, or one of %s", "%s, или одно из значений: %s").F(expect, strings.Join(words, ", "))
	}
	return Custom(expect, func(text string) (string, bool) {
		parts := span.FindStringSubmatch(text)
		if parts == nil || parts[2] == "" {
			text = strings.ToLower(text)
			return text, parts != nil || slices.Contains(words, text)
		}
		from, _ := strconv.Atoi(parts[1])
		to, _ := strconv.Atoi(parts[2])
		return parts[1] + "-" + parts[2], from <= to
	})
}
