package desk

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/profile"
	"github.com/signpost-vpn/signpost/shared/node/health"
	"github.com/signpost-vpn/signpost/shared/subscription"
	"github.com/signpost-vpn/signpost/shared/subscription/history"
)

// Detail is all that a provider sees of one subscription.
type Detail struct {
	Item
	// Groups are the server groups that it has beside its tariff's.
	Groups []string `json:"groups"`
	Note   string   `json:"note"`
	// Works is false if any of the Findings stops it.
	Works    bool      `json:"works"`
	Findings []Finding `json:"findings"`
	// DeviceList has the device that was seen last first.
	DeviceList []Device        `json:"deviceList"`
	History    []history.Entry `json:"history"`
}

// Device is an app that holds one of a subscription's slots.
type Device struct {
	HWID        string    `json:"hwid"`
	Platform    string    `json:"platform"`
	OSVersion   string    `json:"osVersion"`
	DeviceModel string    `json:"deviceModel"`
	UserAgent   string    `json:"userAgent"`
	UpdatedAt   time.Time `json:"updatedAt"`
}

// Finding is a reason why a subscription does not work or, without Stops, why it may seem not to.
type Finding struct {
	Stops bool
	Text  lang.Text
}

// MarshalJSON writes the English text.
func (f Finding) MarshalJSON() ([]byte, error) {
	return json.Marshal(map[string]any{"stops": f.Stops, "message": f.Text.EN})
}

// Get returns one subscription.
func (d Desk) Get(ctx context.Context, id string) (Detail, error) {
	s, err := d.load(ctx, id)
	if err != nil {
		return Detail{}, err
	}
	return d.detail(ctx, s)
}

func (d Desk) detail(ctx context.Context, s *subscription.Subscription) (Detail, error) {
	s, err := subscription.WithHeldTraffic(ctx, d.DB, s)
	if err != nil {
		return Detail{}, err
	}
	directory, err := d.Directory(ctx)
	if err != nil {
		return Detail{}, err
	}
	shared, err := d.providerFindings(ctx, s)
	if err != nil {
		return Detail{}, err
	}
	detail := Detail{Item: describe(s, directory.URL(s)), DeviceList: []Device{}, History: append([]history.Entry{}, s.History...)}
	detail.Groups, detail.Note = append([]string{}, s.Groups...), s.Note
	detail.Findings = append(d.ownFindings(s), shared...)
	if from := directory.PlaceOf(s).Domain; directory.MoveFrom(from, s.UUID) != "" {
		detail.Findings = append(detail.Findings, Finding{Text: hasToMove.F(from)})
	}
	detail.Works = !slices.ContainsFunc(detail.Findings, func(f Finding) bool { return f.Stops })
	for _, device := range s.LatestDevices() {
		detail.DeviceList = append(detail.DeviceList, Device(device))
	}
	return detail, nil
}

var (
	isDisabled = lang.T("It is disabled. Enable it to let the customer connect.", "Подписка отключена. Включите её, чтобы клиент мог подключиться.")
	hasExpired = lang.T("It expired on %s UTC. Renew it, or set a later end.", "Срок истёк %s UTC. Продлите подписку или задайте более позднюю дату.")
	isUsedUp   = lang.T("Its traffic is used up. Reset the traffic, or raise the limit.", "Трафик исчерпан. Сбросьте его или увеличьте лимит.")
	isFull     = lang.T("Every device slot is taken, so a new device is refused. Free a slot, or raise the limit.",
		"Все места для устройств заняты, поэтому новое устройство не подключится. Освободите место или увеличьте лимит.")
	needsHWID = lang.T("You serve only apps that send a HWID, and no such app has opened this link.",
		"Вы обслуживаете только приложения с HWID, а такое приложение эту ссылку ещё не открывало.")
	isUnused = lang.T("It has no device and no traffic yet. Check that the customer has added the link to an app.",
		"Пока нет ни устройств, ни трафика. Проверьте, добавил ли клиент ссылку в приложение.")

	noServers         = lang.T("You have no servers, so the link gives apps nothing to connect to.", "У вас нет серверов, поэтому приложениям не к чему подключаться.")
	noServersInGroups = lang.T("Each of your servers is in a group that this subscription does not have. Give it or its tariff a group.",
		"Все ваши серверы — в группах, которых у этой подписки нет. Добавьте группу ей или её тарифу.")
	noNodes = lang.T("No node has reported yet. A server accepts this subscription only if it runs signpost node.",
		"Ни один узел ещё не вышел на связь. Сервер примет эту подписку, только если на нём работает signpost node.")
	nodeTrouble = map[health.State]lang.Text{
		health.Silent:   lang.T("Node %s is silent. It may be down, or may not know of recent changes.", "Узел %s молчит. Возможно, он не работает или не знает о последних изменениях."),
		health.Blocked:  lang.T("Node %s looks blocked. Ask the customer to try another server.", "Похоже, узел %s заблокирован. Попросите клиента выбрать другой сервер."),
		health.Troubled: lang.T("Node %s reports trouble.", "Узел %s сообщает о неполадке."),
	}
	hasToMove = lang.T("You are moving from %s, and this customer is still there. Send the new link.",
		"Идёт переезд с %s, а этот клиент ещё там. Отправьте ему новую ссылку.")
)

// ownFindings names every cause, so that mending one does not just reveal the next.
func (d Desk) ownFindings(s *subscription.Subscription) []Finding {
	findings := []Finding{}
	if s.Disabled {
		findings = append(findings, Finding{true, isDisabled})
	}
	if !time.Now().Before(s.ExpireAt) {
		findings = append(findings, Finding{true, hasExpired.F(s.ExpireAt.UTC().Format("2006-01-02 15:04"))})
	}
	if s.TrafficLimitBytes > 0 && s.Upload+s.Download >= s.TrafficLimitBytes {
		findings = append(findings, Finding{true, isUsedUp})
	}
	hasDevices := len(s.Devices) > 0
	switch {
	case s.IsFull():
		findings = append(findings, Finding{Text: isFull})
	case !hasDevices && d.Provider.VPN().Flag("requireHwid"):
		findings = append(findings, Finding{Text: needsHWID})
	case !hasDevices && s.Upload+s.Download == 0 && s.LastFetch == nil:
		findings = append(findings, Finding{Text: isUnused})
	}
	return findings
}

func (d Desk) providerFindings(ctx context.Context, s *subscription.Subscription) (findings []Finding, err error) {
	groups, err := s.AllGroups(ctx, d.DB, d.Provider)
	if err != nil {
		return nil, err
	}
	switch p := profile.Of(d.Provider.VPN()); {
	case len(p.Servers) == 0:
		findings = append(findings, Finding{true, noServers})
	case len(p.For(groups).Servers) == 0:
		findings = append(findings, Finding{true, noServersInGroups})
	}
	nodes, err := health.List(ctx, d.DB, d.Provider.ID)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(nodes, func(n health.Node) bool { return n.State != health.Unheard }) {
		findings = append(findings, Finding{Text: noNodes})
	}
	for _, n := range nodes {
		if text, troubled := nodeTrouble[n.State]; troubled {
			findings = append(findings, Finding{Text: text.F(n.Label())})
		}
	}
	return findings, nil
}
