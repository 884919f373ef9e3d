package subpage

import (
	"cmp"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// These keep the page small, whatever devices say of themselves.
const (
	maxListed      = 15
	maxModelRunes  = 32
	maxDetailRunes = 16
)

type deviceList struct {
	Count lang.Text
	Rows  []deviceRow
	// More counts the devices that have no row. It is empty if all have one.
	More lang.Text
	// Freeing says how many the customer may remove. It is empty if the provider allows none.
	Freeing lang.Text
}

type deviceRow struct {
	Name, Seen lang.Text
	Details    []string
	// Key is set if the customer may remove the device.
	Key string
}

var systemNames = map[string]string{
	"ios": "iOS", "ipados": "iPadOS", "tvos": "tvOS", "macos": "macOS", "android": "Android", "windows": "Windows", "linux": "Linux",
}

// listDevices puts the devices that were seen last first.
func listDevices(s *subscription.Subscription, freeing subscription.Freeing, now time.Time) deviceList {
	list, listed := deviceList{Count: lang.T("%d of %d", "%d из %d").F(len(s.Devices), s.DeviceLimit)}, s.LatestDevices()
	if s.DeviceLimit == 0 {
		list.Count = lang.T("No limit", "Без ограничений")
	}
	if more := len(listed) - maxListed; more > 0 {
		listed, list.More = listed[:maxListed], lang.T("Not shown: %s", "И ещё %s").F(devices.count(more))
	}
	for _, d := range listed {
		row := describe(d, now)
		if freeing.Left > 0 {
			row.Key = s.SlotKey(d)
		}
		list.Rows = append(list.Rows, row)
	}
	switch {
	case freeing.Left > 0:
		list.Freeing = lang.T("You can remove %s yourself. Each removal counts for 30 days.",
			"Самостоятельно можно удалить ещё %s. Каждое удаление учитывается 30 дней.").F(devices.count(freeing.Left))
	case !freeing.NextAt.IsZero():
		list.Freeing = lang.T("You can remove another device on %s.", "Следующее устройство можно будет удалить %s.").F(date(freeing.NextAt))
	}
	return list
}

func describe(d subscription.Device, now time.Time) deviceRow {
	// show leaves out a field in which the app has repeated its HWID.
	show := func(field string, maxRunes int) string {
		if strings.Contains(strings.ToLower(field), strings.ToLower(d.HWID)) {
			return ""
		}
		return clip(field, maxRunes)
	}
	row := deviceRow{Name: lang.T("Unnamed device", "Устройство без названия"), Seen: lang.T("%s ago", "%s назад").F(span(now.Sub(d.UpdatedAt)))}
	if model := show(d.DeviceModel, maxModelRunes); model != "" {
		row.Name = same(model)
	}
	system := show(cmp.Or(systemNames[d.Platform], d.Platform), maxDetailRunes) + " " + show(d.OSVersion, maxDetailRunes)
	appName, _, _ := strings.Cut(d.UserAgent, "/") // What follows the name can identify the device.
	for _, detail := range []string{strings.TrimSpace(system), show(appName, maxDetailRunes)} {
		if detail != "" {
			row.Details = append(row.Details, detail)
		}
	}
	return row
}

// clip counts code points, since a character that a reader sees can have any number of bytes.
func clip(text string, maxRunes int) string {
	if runes := []rune(text); len(runes) > maxRunes {
		return string(runes[:maxRunes-1]) + "…"
	}
	return text
}
