package subscription

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
)

var (
	isDisabled = lang.T("It is disabled. Enable it to let the customer connect.", "Подписка отключена. Включите её, чтобы клиент мог подключиться.")
	hasExpired = lang.T("It expired on %s UTC. Renew it, or set a later end.", "Срок истёк %s UTC. Продлите подписку или задайте более позднюю дату.")
	isUsedUp   = lang.T("Its traffic is used up. Reset the traffic, or raise the limit.", "Трафик исчерпан. Сбросьте его или увеличьте лимит.")
	isFull     = lang.T("Every device slot is taken. The devices that have them work, but a new device is refused.",
		"Все места для устройств заняты. Устройства из списка работают, но новое не подключится.")
	hadNoSlot = lang.T("%s was refused on %s UTC, since every device slot is taken. Free a slot, or raise the limit.",
		"%s получило отказ %s UTC: все места заняты. Освободите место или увеличьте лимит.")
	hadNoHWID = lang.T("%s was refused on %s UTC, since its app sends no HWID. Ask the customer to turn that on, or to use another app.",
		"%s получило отказ %s UTC: приложение не отправляет HWID. Попросите клиента включить его или сменить приложение.")
	needsHWID = lang.T("You serve only apps that send a HWID, and no such app has opened this link.",
		"Вы обслуживаете только приложения с HWID, а такое приложение эту ссылку ещё не открывало.")
	isUnused = lang.T("It has no device and no traffic yet. Check that the customer has added the link to an app.",
		"Пока нет ни устройств, ни трафика. Проверьте, добавил ли клиент ссылку в приложение.")
	noServersInGroups = lang.T("Each of your servers is in a group that this subscription does not have. Give it or its tariff a group.",
		"Все ваши серверы — в группах, которых у этой подписки нет. Добавьте группу ей или её тарифу.")
)

// Judge decides whether a subscription works, from its own state and from the nodes that serve its
// servers. It names every cause, so that mending one does not just reveal the next. p is its provider.
func (s *Subscription) Judge(ctx context.Context, db *firestore.Client, p *provider.Provider) (health.Verdict, error) {
	groups, err := s.AllGroups(ctx, db, p)
	if err != nil {
		return health.Verdict{}, err
	}
	fleet, err := health.FleetOf(ctx, db, p.ID)
	if err != nil {
		return health.Verdict{}, err
	}
	return s.judge(p, fleet, groups, time.Now()), nil
}

func (s *Subscription) judge(p *provider.Provider, fleet health.Fleet, groups []string, now time.Time) health.Verdict {
	all := profile.Of(offering.Of(p).VPN())
	servers := all.For(groups).Servers
	v, stops := fleet.Judge(servers, groups), s.ownStops(now)
	if len(servers) == 0 && len(all.Servers) > 0 {
		v.Findings = []health.Finding{{Stops: true, Text: noServersInGroups}}
	}
	if len(stops) > 0 {
		v.Outcome = health.Fails
	}
	if hint := s.deviceHint(p, now); hint.EN != "" {
		v.Findings = slices.Insert(v.Findings, afterStops(v.Findings), health.Finding{Text: hint})
	}
	for _, typed := range s.mistyped {
		v.Findings = slices.Insert(v.Findings, afterStops(v.Findings), health.Finding{Text: isMistyped.F(typed.field)})
	}
	if s.Slips != nil && now.Sub(s.Slips.At) < refusalIsNewsFor {
		text := wasPutBack.F(strings.Join(s.Slips.Fields, ", "), s.Slips.At.UTC().Format(minuteLayout))
		v.Findings = slices.Insert(v.Findings, afterStops(v.Findings), health.Finding{Text: text})
	}
	v.Findings = slices.Insert(v.Findings, 0, stops...)
	return v
}

// afterStops returns the place of the first finding that stops nothing.
func afterStops(findings []health.Finding) (at int) {
	for at < len(findings) && findings[at].Stops {
		at++
	}
	return at
}

const minuteLayout = "2006-01-02 15:04"

func (s *Subscription) ownStops(now time.Time) (stops []health.Finding) {
	if s.Disabled {
		stops = append(stops, health.Finding{Stops: true, Text: isDisabled})
	}
	if !now.Before(s.ExpireAt()) {
		stops = append(stops, health.Finding{Stops: true, Text: hasExpired.F(s.ExpireAt().Format(minuteLayout))})
	}
	if s.IsUsedUp() {
		stops = append(stops, health.Finding{Stops: true, Text: isUsedUp})
	}
	return stops
}

// refusalIsNewsFor is how long a refusal is a likely reason for a complaint.
const refusalIsNewsFor = 3 * 24 * time.Hour

// StandingRefusal returns the last refusal, unless that device has been let in since.
func (s *Subscription) StandingRefusal() *Refusal {
	isRefused := func(d Device) bool { return s.LastRefusal.Device == d.Mark() }
	if s.LastRefusal == nil || s.LastRefusal.Cause == NoFreeSlot && slices.ContainsFunc(s.Devices, isRefused) {
		return nil
	}
	return s.LastRefusal
}

// RefusedDevice names a device that was refused lately and still would be. It is empty if there is none.
func (s *Subscription) RefusedDevice(p *provider.Provider, now time.Time) lang.Text {
	r := s.StandingRefusal()
	if r == nil || now.Sub(r.At) >= refusalIsNewsFor {
		return lang.Text{}
	}
	device := lang.T("The device %q", "Устройство %q").F(cmp.Or(r.DeviceModel, r.Platform, r.UserAgent, "?"))
	switch {
	case r.Cause == NoFreeSlot && s.IsFull():
		return hadNoSlot.F(device, r.At.UTC().Format(minuteLayout))
	case r.Cause == NoHWID && offering.Of(p).VPN().Flag("requireHwid"):
		return hadNoHWID.F(device, r.At.UTC().Format(minuteLayout))
	default:
		return lang.Text{}
	}
}

// deviceHint says why one of the customer's devices may not connect.
func (s *Subscription) deviceHint(p *provider.Provider, now time.Time) lang.Text {
	requiresHWID, hasDevices := offering.Of(p).VPN().Flag("requireHwid"), len(s.Devices) > 0
	switch refused := s.RefusedDevice(p, now); {
	case refused.EN != "":
		return refused
	case s.IsFull():
		return isFull
	case !hasDevices && requiresHWID:
		return needsHWID
	case !hasDevices && s.UsedBytes() == 0 && s.LastFetch == nil:
		return isUnused
	default:
		return lang.Text{}
	}
}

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
	// Device is the Mark of the one that was refused.
	Device string `firestore:"device,omitempty" json:"-"`
}
