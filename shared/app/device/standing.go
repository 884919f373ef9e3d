package device

import (
	"context"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
)

// Standing is what a device is told about Premium.
type Standing struct {
	IsPremium           bool `json:"isPremium"`
	DeviceLimitExceeded bool `json:"deviceLimitExceeded"`
}

var errInDoubt = &fault.Error{
	Code: fault.Unavailable, RetryAfter: time.Minute,
	Message: lang.Text{EN: "the device is registered, but its provider's Premium cannot be read for now; try again"},
}

// standing is for a device that is known to be settled.
func (r *Registry) standing(ctx context.Context, d Device, entry provider.Entry) (Standing, error) {
	s, err := r.readSeating(ctx, entry.ProviderID)
	if err != nil {
		return Standing{}, err
	}
	// Its seat may have been on the way when it was read, and come since.
	if !d.Seated {
		if d.Seated, err = IsSeated(ctx, r.db, entry.ProviderID, d.HWIDHash); err != nil {
			return Standing{}, err
		}
	}
	return s.standingOf(d, time.Now())
}

// standingOf fails when it cannot decide, because apps wipe their cache on "not premium".
func (s *seating) standingOf(d Device, now time.Time) (Standing, error) {
	switch {
	case s.presence == awaited:
		return Standing{}, reading.ErrAway
	case s.presence == gone:
		return Standing{}, nil
	case s.provider.PremiumInDoubt(now):
		return Standing{}, errInDoubt
	case !s.provider.Premium(now):
		return Standing{}, nil
	case d.Seated:
		return Standing{IsPremium: true}, nil
	case s.Handovers > 0:
		return Standing{}, reading.ErrAway
	default:
		return Standing{DeviceLimitExceeded: true}, nil
	}
}
