package subscription

import (
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
)

// Cause is why an app gets no servers. It is a Status other than Active, or one of these.
type Cause string

// The causes that lie with the device.
const (
	NoFreeSlot Cause = "DEVICE_LIMIT"
	NoHWID     Cause = "NO_HWID"
)

// Reasons says why a subscription with a given status opens no tunnel.
var Reasons = map[Status]lang.Text{
	Disabled: lang.T("Subscription disabled", "Подписка отключена"),
	Expired:  lang.T("Subscription expired", "Подписка истекла"),
	Limited:  lang.T("Traffic used up", "Трафик исчерпан"),
}

// Text is what the app shows. It is empty for no cause.
func (c Cause) Text() lang.Text {
	switch c {
	case NoFreeSlot:
		return lang.T("Device limit reached", "Достигнут лимит устройств")
	case NoHWID:
		return lang.T("Turn on HWID in the app, or use another app", "Включите HWID или смените приложение")
	default:
		return Reasons[Status(c)]
	}
}

// Refusal is a request for the profile that got no servers.
type Refusal struct {
	At          time.Time `firestore:"at" json:"at"`
	Cause       Cause     `firestore:"cause" json:"cause"`
	DeviceModel string    `firestore:"deviceModel" json:"deviceModel"`
	Platform    string    `firestore:"platform" json:"platform"`
	UserAgent   string    `firestore:"userAgent" json:"userAgent"`
}
