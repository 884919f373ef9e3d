// Package notification moderates and sends a provider's messages to its devices.
//
// It owns this collection:
//
//	notifications/{id}   a message, its moderation and its counts
package notification

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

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
		schema.Field{Key: "region", Type: schema.Words(schema.Text(35), 250), Label: lang.T("Regions or languages", "Регионы или языки"),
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

// inRegion reports whether each part of region, such as "RU" or "pt-BR", is a part of locale.
func inRegion(locale, region string) bool {
	parts := func(text string) []string {
		return strings.FieldsFunc(strings.ToLower(text), func(c rune) bool { return c == '-' || c == '_' || c == '.' })
	}
	has, wanted := parts(locale), parts(region)
	return len(wanted) > 0 && !slices.ContainsFunc(wanted, func(part string) bool { return !slices.Contains(has, part) })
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
