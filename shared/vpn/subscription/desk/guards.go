package desk

import (
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// supportAddsDays is the most that one edit by support may add.
const supportAddsDays = 31

var (
	errSupportAdds = fault.Say(fault.Forbidden, lang.T(
		"support may add at most %d days at a time; ask an owner for more", "поддержка может добавить за раз не больше %d дн.; остальное может владелец").F(supportAddsDays))
	errSupportRemoves = fault.Say(fault.Forbidden, lang.T("only an owner can remove a limit", "снять лимит может только владелец"))
)

// checkSupport holds an edit that has been made against what support may do.
func checkSupport(was, is *subscription.Subscription, now time.Time) error {
	const slack = 2.0 / (24 * 60) // A form's times are whole minutes.
	switch {
	case is.Owner.ResellerID != was.Owner.ResellerID, is.Owner.ClientKey != was.Owner.ClientKey, was.Owner.ResellerID != "" && is.Owner != was.Owner:
		return token.ErrOwnersOnly
	case is.DaysLeft(now) > was.DaysLeft(now)+supportAddsDays+slack:
		return errSupportAdds
	case is.DeviceLimit() == 0 && was.DeviceLimit() > 0, is.TrafficLimit() == 0 && was.TrafficLimit() > 0:
		return errSupportRemoves
	default:
		return nil
	}
}

var (
	wouldShorten = lang.T("This takes %.1f of the %.1f days that the subscription has left.", "Это отнимет %.1f из %.1f оставшихся у подписки дн.")
	howToShorten = lang.T("To add time, renew it. To cut it short, send shorten: true.", "Чтобы добавить время, продлите её. Чтобы сократить срок, передайте shorten: true.")
)

// ShortensError refuses an edit that would cut a subscription's time short, until the request agrees to that.
type ShortensError struct{ Loss lang.Text }

func (e ShortensError) Error() string { return e.Unwrap().Error() }

// Unwrap returns what a caller of the API is told.
func (e ShortensError) Unwrap() error {
	return fault.Say(fault.Conflict, lang.Join([]lang.Text{e.Loss, howToShorten}, " "))
}

// TimeLost says how much time a change takes from a subscription. It is empty if that is none.
func TimeLost(was, is entitlement.Entitlement, now time.Time) lang.Text {
	const leastNoticed = 0.1
	lost := was.DaysLeft(now) - is.DaysLeft(now)
	if was.NeverExpires() || lost < leastNoticed {
		return lang.Text{}
	}
	return wouldShorten.F(lost, was.DaysLeft(now))
}

// checkShortening holds an edit that has been made against ShortenKey.
func (e edit) checkShortening(was, is entitlement.Entitlement) error {
	isAgreed := e.Flag(ShortenKey) || !e.Has(ShortenKey) && e.term() == entitlement.Term{}
	if loss := TimeLost(was, is, e.now); loss.EN != "" && !isAgreed {
		return ShortensError{loss}
	}
	return nil
}
