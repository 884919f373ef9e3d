package importing

import (
	"errors"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Customer is one of a backup's, who becomes one subscription.
type Customer struct {
	// Names are the customer's names in the old panel. A later import finds the subscription by any of them.
	Names []string `json:"names"`
	// Token is the token of the customer's old link, if the panel stores it. Signed links issued before NotBefore were revoked.
	Token     string    `json:"token,omitempty"`
	NotBefore time.Time `json:"notBefore,omitzero"`
	CreatedAt time.Time `json:"createdAt,omitzero"`

	subscription.OldTerms
	Logins  []protocol.Login `json:"logins"`
	Devices []Device         `json:"devices,omitempty"`
}

// Device holds a slot, and is known by the SHA-256 of its HWID.
type Device struct {
	Hash     string    `json:"hash"`
	Platform string    `json:"platform,omitempty"`
	Model    string    `json:"model,omitempty"`
	SeenAt   time.Time `json:"seenAt"`
}

// The limits of one customer.
const (
	MaxName   = 100
	MaxNote   = 500
	maxLogins = 100
	maxSecret = 256
)

// Check says why a customer cannot be imported, if so.
func (c Customer) Check() error {
	isBadTime := func(t time.Time) bool { return t.Year() < 1 || t.Year() > entitlement.LastYear }
	switch {
	case len(c.Names) == 0, len(c.Names) > maxLogins, len(c.Logins) > maxLogins:
		return fmt.Errorf("it must have from 1 to %d accounts", maxLogins)
	case len(c.Token) > oldlink.MaxToken:
		return fmt.Errorf("its link's token is over %d bytes", oldlink.MaxToken)
	case utf8.RuneCountInString(c.Name) > MaxName, utf8.RuneCountInString(c.Note) > MaxNote:
		return fmt.Errorf("its name is over %d characters, or its note over %d", MaxName, MaxNote)
	case slices.Min([]int64{c.EndsAt, c.WaitingDays, c.TrafficLimit, c.Upload, c.Download, c.ResetsAt, c.DeviceLimit}) < 0:
		return errors.New("its end, its traffic or a limit is negative")
	case slices.ContainsFunc([]time.Time{time.UnixMilli(c.EndsAt), time.UnixMilli(c.ResetsAt), c.CreatedAt, c.NotBefore}, isBadTime), c.WaitingDays > 100*366:
		return fmt.Errorf("it has a date after the year %d", entitlement.LastYear)
	case max(c.Upload, c.Download) > 1<<61:
		return errors.New("its traffic cannot be true")
	case c.DeviceLimit > entitlement.MaxDevices, len(c.Devices) > entitlement.MaxDevices:
		return fmt.Errorf("it has over %d devices", entitlement.MaxDevices)
	case !slices.Contains([]string{"", "day", "week", "month", "year"}, c.Reset), (c.Reset == "") != (c.ResetsAt == 0):
		return errors.New("its traffic resets in a way that is not known")
	}
	for _, login := range c.Logins {
		if err := CheckLogin(login); err != nil {
			return err
		}
	}
	return nil
}

// CheckLogin refuses what Xray would, since that would keep a node from adding the users after it.
func CheckLogin(l protocol.Login) error {
	group, isGroup := schema.ReadSlug(l.Group)
	takesID := l.Protocol == protocol.VLESS || l.Protocol == protocol.VMess
	const longestTextID = 30 // Xray makes a UUID of a short text.
	isID := len(l.Secret) <= longestTextID || len(l.Secret) <= 36 && uuid.Validate(l.Secret) == nil
	switch {
	case !isGroup || group != l.Group:
		return errors.New("a login has no proper group")
	case l.Secret == "", len(l.Secret) > maxSecret, takesID && !isID:
		return errors.New("an id or a password is one that Xray does not take")
	case l.Flow != "" && (l.Flow != "xtls-rprx-vision" || l.Protocol != protocol.VLESS):
		return errors.New("a flow is one that Xray no longer has")
	case l.Cipher != "" && !slices.Contains(protocol.ClassicCiphers, l.Cipher) && l.Cipher != protocol.XChaCha:
		return errors.New("a cipher is one that Xray cannot serve to several users")
	default:
		return nil
	}
}

func (c Customer) sumOfDevices() (sum string) {
	for _, d := range c.Devices {
		sum = domain.Hash(sum + d.Hash)[:16]
	}
	return sum
}

func (c Customer) groups() (groups []string) {
	for _, login := range c.Logins {
		groups = append(groups, login.Group)
	}
	slices.Sort(groups)
	return slices.Compact(groups)
}
