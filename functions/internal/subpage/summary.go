package subpage

import (
	"math"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// summary is a subscription's status, and what is left of its time and traffic.
type summary struct {
	Status          lang.Text
	Active, Expired bool

	// Tariff is the name of any but the default.
	Tariff string

	// ExpiryISO is empty while there is no end. Expiry then says why.
	TimeLeft, Expiry lang.Text
	ExpiryISO        string

	TrafficLeft, TrafficNote lang.Text
	// Reset is empty unless the traffic comes back by itself.
	Reset lang.Text
	// BytesLeft of ByteLimit fill the bar. There is none if the limit is 0.
	BytesLeft, ByteLimit int64
}

func summarize(s *subscription.Subscription, now time.Time) summary {
	status := s.Status(now)
	used := s.Upload + min(s.Download, math.MaxInt64-s.Upload) // The plain sum can overflow.
	sum := summary{
		Status: subscription.Reasons[status], Active: status == subscription.Active, Expired: !now.Before(s.ExpireAt),
		TimeLeft: span(s.ExpireAt.Sub(now)), Expiry: date(s.ExpireAt), ExpiryISO: s.ExpireAt.UTC().Format(time.RFC3339),
		TrafficLeft: lang.T("No limit", "Безлимит"), TrafficNote: lang.T("%s used", "потрачено %s").F(size(used)),
	}
	if sum.Active {
		sum.Status = lang.T("Active", "Активна")
	}
	switch {
	case s.Waiting != nil:
		sum.TimeLeft, sum.Expiry, sum.ExpiryISO = length(*s.Waiting), lang.T("from the first connection", "с первого подключения"), ""
	case s.NeverExpires():
		sum.TimeLeft, sum.Expiry, sum.ExpiryISO = lang.T("No limit", "Бессрочно"), lang.Text{}, ""
	}
	if s.TrafficLimitBytes > 0 && s.TrafficReset != "" && s.Waiting == nil {
		sum.Reset = lang.T("resets on %s", "сброс %s").F(date(s.TrafficResetAt))
	}
	if s.TrafficLimitBytes > 0 {
		sum.BytesLeft, sum.ByteLimit = max(0, s.TrafficLimitBytes-used), s.TrafficLimitBytes
		sum.TrafficLeft, sum.TrafficNote = size(sum.BytesLeft), lang.T("of %s", "из %s").F(size(sum.ByteLimit))
	}
	return sum
}
