package desk

import (
	"context"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic"
)

// Detail is all that a provider sees of one subscription.
type Detail struct {
	Item
	Particulars
}

// MarshalJSON takes the place of the Item's.
func (d Detail) MarshalJSON() ([]byte, error) { return joinObjects(d.Item, d.Particulars) }

// Particulars are what a list does not have of a subscription.
type Particulars struct {
	// Works is false if any of the Findings stops it. Verdict also tells whether that could be checked.
	Works    bool             `json:"works"`
	Verdict  health.Outcome   `json:"verdict"`
	Findings []health.Finding `json:"findings"`
	// DeviceRefused is set while a device that has tried lately would be refused again.
	DeviceRefused bool `json:"deviceRefused"`
	// LastTraffic and LastRefusal are nil until there is one.
	LastTraffic *subscription.LastTraffic `json:"lastTraffic"`
	LastRefusal *subscription.Refusal     `json:"lastRefusal"`
	// DeviceList has the device that was seen last first.
	DeviceList []subscription.Device `json:"deviceList"`
	History    []history.Entry       `json:"history"`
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
	s, err := traffic.WithUnwritten(ctx, d.DB, s)
	if err != nil {
		return Detail{}, err
	}
	directory, err := d.Directory(ctx)
	if err != nil {
		return Detail{}, err
	}
	verdict, err := s.Judge(ctx, d.DB, d.Provider)
	if err != nil {
		return Detail{}, err
	}
	detail := Detail{Item: describe(s, directory.URL(s))}
	detail.DeviceList, detail.History = append([]subscription.Device{}, s.LatestDevices()...), append([]history.Entry{}, s.History...)
	detail.Works, detail.Verdict, detail.Findings = verdict.Outcome != health.Fails, verdict.Outcome, verdict.Findings
	detail.LastTraffic, detail.LastRefusal = s.LastTraffic, s.StandingRefusal()
	detail.DeviceRefused = s.RefusedDevice(d.Provider, time.Now()).EN != ""
	if from := directory.PlaceOf(s).Domain; s.MoveFrom(directory.Plan, from) != "" {
		detail.Findings = append(detail.Findings, health.Finding{Text: hasToMove.F(from)})
	}
	return detail, nil
}

var hasToMove = lang.T("You are moving from %s, and this customer is still there. Send the new link.",
	"Идёт переезд с %s, а этот клиент ещё там. Отправьте ему новую ссылку.")
