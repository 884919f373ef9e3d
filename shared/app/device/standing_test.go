package device

import (
	"errors"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
)

func TestWhatADeviceIsToldAboutPremium(t *testing.T) {
	lastDay := time.Date(2027, 1, 31, 23, 0, 0, 0, time.UTC)
	for name, c := range map[string]struct {
		isPremium any
		seating   seating
		seated    bool
		later     time.Duration
		want      Standing
		wantErr   error
	}{
		"seated, on the last day":       {isPremium: true, seated: true, want: Standing{IsPremium: true}},
		"seated, on the next day":       {isPremium: true, seated: true, later: 2 * time.Hour},
		"waiting":                       {isPremium: true, want: Standing{DeviceLimitExceeded: true}},
		"waiting, without Premium":      {isPremium: false},
		"Premium cannot be read":        {isPremium: "ture", seated: true, wantErr: errInDoubt},
		"its seat may be on the way":    {isPremium: true, seating: seating{Seats: Seats{Handovers: 1}}, wantErr: reading.ErrAway},
		"seated during a handover":      {isPremium: true, seating: seating{Seats: Seats{Handovers: 1}}, seated: true, want: Standing{IsPremium: true}},
		"the provider is expected back": {isPremium: true, seating: seating{presence: awaited}, seated: true, wantErr: reading.ErrAway},
		"the provider is gone":          {isPremium: true, seating: seating{presence: gone}, seated: true},
	} {
		t.Run(name, func(t *testing.T) {
			c.seating.provider = provider.Parse("acme", map[string]any{"isPremium": c.isPremium, "premiumUntil": "2027-01-31"})
			got, err := c.seating.standingOf(Device{Seated: c.seated}, lastDay.Add(c.later))
			if got != c.want || !errors.Is(err, c.wantErr) {
				t.Errorf("got %+v and %v, want %+v and %v", got, err, c.want, c.wantErr)
			}
		})
	}
}

func TestSeatsThatCanBeGivenOut(t *testing.T) {
	for name, c := range map[string]struct {
		seats   Seats
		hasRoom bool
	}{
		"one is free":           {Seats{Seated: 2}, true},
		"all are taken":         {Seats{Seated: 3, Waiting: 1}, false},
		"the limit was lowered": {Seats{Seated: 5}, false},
		"during a handover":     {Seats{Handovers: 1}, false},
	} {
		t.Run(name, func(t *testing.T) {
			if room := (&seating{Seats: c.seats, limit: 3}).room(); room > 0 != c.hasRoom {
				t.Errorf("there is room for %d", room)
			}
		})
	}
}
