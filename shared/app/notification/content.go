// Package notification moderates and sends a provider's messages to its devices.
//
// It owns this collection:
//
//	notifications/{id}   a message, its moderation and its counts
package notification

import (
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/language"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/delivery/push"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Fields is the table of what a provider writes in a notification.
var Fields = []schema.Field{
	{Key: "title", Type: schema.Text(100), Required: true, Label: lang.T("Title", "Заголовок")},
	{Key: "body", Type: schema.Text(500), Required: true, Label: lang.T("Text", "Текст")},
	{Key: "image", Type: schema.URL, Label: lang.T("Image address", "Адрес картинки")},
	{Key: "url", Type: schema.Link, Label: lang.T("Button link", "Ссылка кнопки")},
	{Key: "urlButtonName", Type: schema.Text(50), Default: "Open", Label: lang.T("Button text", "Текст кнопки")},
	{Key: "forceTimer", Type: schema.Int(1, 10), Label: lang.T("Forced display", "Обязательный показ"),
		Help: lang.T("Seconds before it can be closed, up to 10.", "Через сколько секунд его можно закрыть, до 10.")},
	{Key: "targetSegment", Group: lang.T("Audience", "Получатели"), Label: lang.T("Audience", "Получатели"), Type: schema.Object(
		schema.Field{Key: "platform", Type: schema.Choice(append([]string{"all"}, device.Platforms...)...), Label: lang.T("Platform", "Платформа")},
		schema.Field{Key: "domain", Type: schema.Domain, Label: lang.T("Domain", "Домен")},
		schema.Field{Key: "region", Type: schema.Words(regionFilter, 250), Label: lang.T("Regions or languages", "Регионы или языки"),
			Help: lang.T("Such as RU or pt-BR.", "Например, RU или pt-BR.")},
		schema.Field{Key: "activeDays", Type: schema.Int(1, 3650), Label: lang.T("Recently active", "Недавно активные"),
			Help: lang.T("Within this many days.", "За столько последних дней.")},
		schema.Field{Key: "appVersion", Type: schema.Text(64), Label: lang.T("App version", "Версия приложения")},
		schema.Field{Key: "hwid", Type: schema.Text(256), Label: lang.T("One device's HWID", "HWID одного устройства")},
	)},
}

// content is a checked notification. Any problem refuses the whole of it: a
// filter that was left out would widen the audience.
type content struct {
	id     string
	values schema.Values
}

func readContent(id string, raw map[string]any) (content, error) {
	values, problems := schema.Read(Fields, raw)
	if values.Has("image") {
		values["image"], _, _ = strings.Cut(values.Text("image"), "#") // No server sees it, and FCM's library refuses some.
		if _, err := url.ParseRequestURI(values.Text("image")); err != nil {
			problems = append(problems, fault.At("image", lang.T("FCM does not take this address", "FCM не принимает такой адрес")))
		}
	}
	c := content{id: id, values: values}
	if size := c.Message().Size(); len(problems) == 0 && size > push.MaxBytes {
		problems = append(problems, fault.At("body", lang.T(
			"the message takes %d bytes and FCM carries %d; shorten the text or the links",
			"сообщение занимает %d байт, а FCM передаёт не больше %d; сократите текст или ссылки").F(size, push.MaxBytes)))
	}
	return c, fault.Fields(problems...)
}

func (c content) segment() schema.Values { return c.values.Object("targetSegment") }

// shown returns the fields that a device gets.
func (c content) shown() map[string]any {
	shown := c.values.Plain()
	delete(shown, "targetSegment")
	if c.values.Has("url") {
		shown["urlButtonName"] = c.values.Over(schema.Defaults(Fields)).Text("urlButtonName")
	}
	shown["id"] = c.id
	return shown
}

// Message repeats the text in the data, which is all that Android gives an app
// when its notification is tapped.
func (c content) Message() push.Message {
	data := map[string]string{"type": "notification"}
	for key, value := range c.shown() {
		if seconds, isNumber := value.(int64); isNumber {
			value = strconv.FormatInt(seconds, 10)
		}
		data[key], _ = value.(string)
	}
	return push.Message{Title: c.values.Text("title"), Body: c.values.Text("body"), Image: c.values.Text("image"), Data: data}
}

// audience returns the test that a device must pass: every filter that is given.
func (c content) audience(now time.Time) func(device.Device) bool {
	s := c.segment()
	hashes, hwidHash, regions := domain.Hashes(s.Text("domain")), domain.Hash(s.Text("hwid")), s.Texts("region")
	activeSince := now.AddDate(0, 0, -int(s.Int("activeDays")))
	return func(d device.Device) bool {
		return (!s.Has("platform") || s.Text("platform") == "all" || s.Text("platform") == d.Platform) &&
			(len(regions) == 0 || slices.ContainsFunc(regions, func(region string) bool { return inRegion(d.Locale, region) })) &&
			(!s.Has("domain") || slices.Contains(hashes, d.DomainHash)) &&
			(!s.Has("activeDays") || d.LastActive.After(activeSince)) &&
			(!s.Has("appVersion") || s.Text("appVersion") == d.AppVersion) &&
			(!s.Has("hwid") || hwidHash == d.HWIDHash)
	}
}

// regionFilter must be understood whole, since a part that is dropped would widen the audience.
var regionFilter = schema.Custom(lang.T("a language or a country, such as ru, IR or pt-BR", "язык или страна, например ru, IR или pt-BR"), func(text string) (string, bool) {
	words, parts := strings.FieldsFunc(text, func(c rune) bool { return c == '-' || c == '_' }), readLocale(text)
	if len(words) == 1 {
		_, notRegion := language.ParseRegion(text)
		_, notScript := language.ParseScript(text)
		return text, parts[0] != "" || notRegion == nil || notScript == nil
	}
	return text, len(words) > 0 && len(slices.DeleteFunc(parts[:], func(part string) bool { return part == "" })) == len(words)
})

// inRegion reports whether a locale has the language, script and country that a filter such as "pt-BR" names.
// One word, such as "RU", may be any of the three.
func inRegion(locale, filter string) bool {
	has, wanted := readLocale(locale), readLocale(filter)
	if !strings.ContainsAny(filter, "-_") {
		return wanted[0] != "" && wanted[0] == has[0] || slices.ContainsFunc(has[:], func(part string) bool { return strings.EqualFold(part, filter) })
	}
	for i := range wanted {
		if wanted[i] != "" && wanted[i] != has[i] {
			return false
		}
	}
	return wanted != [3]string{}
}

// readLocale returns the language, the script and the country that a locale names. It guesses none.
func readLocale(text string) (parts [3]string) {
	if end := strings.IndexAny(text, ".@#"); end >= 0 {
		text = strings.TrimRight(text[:end], "_") // What follows is POSIX's, ICU's or Java's own.
	}
	tag, _ := language.Parse(text) // It has the parts that could be read.
	base, script, region := tag.Raw()
	if base != (language.Base{}) {
		parts[0] = base.String()
	}
	if script != (language.Script{}) {
		parts[1] = script.String()
	}
	if region != (language.Region{}) {
		parts[2] = region.String()
	}
	return parts
}

// bookkeeping are the keys of a document that are not its content.
var bookkeeping = []string{
	"providerId", "deviceId", "status", "moderatorComment", "autoApproved", "failureReason",
	"createdAt", "cancelledAt", "startedAt", "finishedAt", "deliveredCount", "failedCount",
}

func contentOf(doc map[string]any) map[string]any {
	raw := maps.Clone(doc)
	maps.DeleteFunc(raw, func(key string, _ any) bool { return slices.Contains(bookkeeping, key) })
	return raw
}
