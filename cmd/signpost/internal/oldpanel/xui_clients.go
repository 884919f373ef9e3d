package oldpanel

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// client is 3x-ui's. Those that share a subId are one customer.
type client struct {
	email, subID, comment string
	id, password          string
	createdAt, telegramID int64
	isOn, renewsItself    bool
	limitsIPs             bool
	// expiry is in Unix milliseconds, or 0 for never. A negative one is a term that waits for its first use.
	expiry                 int64
	limit, up, down, slots int64
	reset                  resetRule
	logins                 []protocol.Login
	differences            []string
}

// join puts the client on an inbound.
func (c *client) join(in *xuiInbound, flow, cipher string) {
	if in.inbound == nil {
		c.differences = append(c.differences, in.leftOut)
		return
	}
	secret := c.password
	if in.protocol == protocol.VLESS || in.protocol == protocol.VMess {
		secret = c.id
	}
	c.logins = append(c.logins, in.login(secret, flow, cipher))
	if in.reset.isOftenerThan(c.reset) {
		c.reset = in.reset
		c.differences = append(c.differences, fmt.Sprintf("The inbound %q reset its clients' traffic. That now resets all of the customer's.", in.name))
	}
}

func (x *xui) readClients() (err error) {
	var clients []*client
	if x.isVersion3() {
		clients = x.clientsOfVersion3()
	} else if clients, err = x.clientsOfVersion2(); err != nil {
		return err
	}
	if len(clients) == 0 {
		return errNoClients
	}
	x.readTraffic(clients)
	devices := map[string][]importing.Device{}
	for r := range x.db.rows("client_hwids") {
		devices[r["sub_id"]] = append(devices[r["sub_id"]], importing.Device{
			Hash: r["hwid_hash"], Platform: strings.ToLower(r["device_os"]), Model: r["device_model"], SeenAt: time.UnixMilli(r.number("last_seen")).UTC(),
		})
	}
	for range x.db.rows("client_external_links") {
		x.Differs("Links to other servers, which the panel added to subscriptions, are left out.")
	}
	sharing := map[string][]*client{}
	for _, c := range clients {
		sharing[c.subID] = append(sharing[c.subID], c)
	}
	for _, c := range clients {
		if c.subID == "" {
			x.add(x.customerOf([]*client{c}, nil))
		} else if sharing[c.subID][0] == c {
			x.add(x.customerOf(sharing[c.subID], devices[c.subID]))
		}
	}
	return nil
}

func (x *xui) clientsOfVersion3() (clients []*client) {
	byID := map[string]*client{}
	for r := range x.db.rows("clients") {
		c := &client{
			id: r["uuid"], password: r["password"], email: r["email"], subID: r["sub_id"], comment: r["comment"], createdAt: r.number("created_at"), telegramID: r.number("tg_id"),
			isOn: r.flag("enable"), renewsItself: r.flag("reset") || r.flag("reset_day"), limitsIPs: r.flag("limit_ip"), expiry: r.number("expiry_time"),
			limit: r.number("total_gb"), slots: r.number("limit_hwid"), reset: resetRule{r["traffic_reset"], int(r.number("traffic_reset_day"))},
		}
		clients, byID[r["id"]] = append(clients, c), c
	}
	for r := range x.db.rows("client_inbounds") {
		if c, in := byID[r["client_id"]], x.inbounds[r["inbound_id"]]; c != nil && in != nil {
			c.join(in, r["flow_override"], "")
		}
	}
	return clients
}

func (x *xui) clientsOfVersion2() (clients []*client, err error) {
	byNumber := func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }
	for _, id := range slices.SortedFunc(maps.Keys(x.inbounds), byNumber) {
		in := x.inbounds[id]
		list := json.NewDecoder(bytes.NewReader(in.clients))
		list.UseNumber()
		for _, _ = list.Token(); list.More(); {
			var fields object
			if err := list.Decode(&fields); err != nil {
				return nil, fmt.Errorf("the clients of %q are broken: %w", in.name, err)
			}
			r := row{"enable": "true"}
			for key, value := range fields {
				r[key] = asText(value)
			}
			c := &client{
				id: r["id"], password: r["password"], email: cmp.Or(r["email"], domain.Hash(id + r["id"] + r["password"])[:12]), subID: r["subId"], comment: r["comment"], createdAt: r.number("created_at"), telegramID: r.number("tgId"),
				isOn: r.flag("enable"), renewsItself: r.flag("reset"), limitsIPs: r.flag("limitIp"), expiry: r.number("expiryTime"), limit: r.number("totalGB"),
			}
			c.join(in, r["flow"], r["method"])
			clients = append(clients, c)
		}
		in.clients = nil
	}
	return clients, nil
}

func (x *xui) readTraffic(clients []*client) {
	byEmail := make(map[string]*client, len(clients))
	for _, c := range clients {
		if byEmail[c.email] != nil {
			c.email += "#" + strconv.Itoa(len(byEmail)) // The panel allows this only by a slip.
		}
		byEmail[c.email] = c
	}
	for r := range x.db.rows("client_traffics") {
		c := byEmail[r["email"]]
		if c == nil {
			continue
		}
		c.up, c.down = r.number("up"), r.number("down")
		if started := r.number("expiry_time"); c.expiry < 0 && started > 0 {
			c.expiry = started
		}
	}
}

// wasSwitchedOff reports whether a person disabled the client. The panel also disables clients, at their end or limit.
func (c *client) wasSwitchedOff() bool {
	hasEnded := c.expiry > 0 && c.expiry <= time.Now().UnixMilli()
	isUsedUp := c.limit > 0 && c.up+c.down >= c.limit
	return !c.isOn && !hasEnded && !isUsedUp
}

// lastsUntil puts ends of all kinds in one order.
func (c *client) lastsUntil() int64 {
	switch {
	case c.expiry == 0:
		return math.MaxInt64
	case c.expiry < 0:
		return time.Now().UnixMilli() - c.expiry
	default:
		return c.expiry
	}
}

// customerOf makes one customer of the clients that share a link. Where they differ, it takes the reading that takes nothing from the customer.
func (x *xui) customerOf(all []*client, devices []importing.Device) importing.Customer {
	first := all[0]
	c := importing.Customer{Token: first.subID, Devices: devices}
	c.Name = first.email
	if first.createdAt > 0 {
		c.CreatedAt = time.UnixMilli(first.createdAt).UTC()
	}
	for _, member := range all {
		c.Names = append(c.Names, member.email)
	}
	members := slices.DeleteFunc(slices.Clone(all), (*client).wasSwitchedOff)
	if c.Disabled = len(members) == 0; c.Disabled {
		members = all
	} else if len(members) < len(all) {
		x.Differs("A client that was switched off beside others of the same link is left out, with its servers.", c.Name)
	}
	var reset resetRule
	for _, member := range members {
		c.Logins, c.Note = append(c.Logins, member.logins...), joinNotes(c.Note, member.comment)
		c.TelegramID, c.DeviceLimit = cmp.Or(c.TelegramID, member.telegramID), min(max(c.DeviceLimit, member.slots), entitlement.MaxDevices)
		if member.reset.isOftenerThan(reset) {
			reset = member.reset
		}
		x.noteWhatIsLost(c.Name, member)
	}
	x.setEnd(&c, members)
	x.setTraffic(&c, members, reset)
	switch {
	case c.Token == "":
		x.Differs("The customer had no subscription link. Its servers work as before, and it has a link now.", c.Name)
	case strings.ContainsAny(c.Token, relay.Unpassable):
		x.Differs("The old link has one of the characters "+relay.Unpassable+", which a relay does not pass on. Send the new link.", c.Name)
	}
	return c
}

func (x *xui) noteWhatIsLost(name string, member *client) {
	for _, message := range member.differences {
		x.Differs(message, name)
	}
	if member.renewsItself {
		x.Differs("The customer no longer renews by itself.", name)
	}
	if member.limitsIPs {
		x.Differs("The limit on IP addresses is not carried over.", name)
	}
	if member.slots > 0 {
		x.Differs("An app that sends no HWID is served despite the device limit, unless you serve only apps that send one.", name)
	}
}

func (x *xui) setEnd(c *importing.Customer, members []*client) {
	latest := slices.MaxFunc(members, func(a, b *client) int { return cmp.Compare(a.lastsUntil(), b.lastsUntil()) })
	if latest.expiry < 0 {
		c.WaitingDays = waitingDays(-latest.expiry)
		x.Differs("Until its first use, a term that waits shows no end in the app.", c.Name)
	} else {
		c.EndsAt = latest.expiry
	}
	if slices.ContainsFunc(members, func(member *client) bool { return member.expiry != latest.expiry }) {
		x.Differs("The clients of one link had different ends. All have the latest now.", c.Name)
	}
}

func (x *xui) setTraffic(c *importing.Customer, members []*client, reset resetRule) {
	hasLimit := !slices.ContainsFunc(members, func(member *client) bool { return member.limit <= 0 })
	for _, member := range members {
		c.Upload, c.Download = c.Upload+member.up, c.Download+member.down
		if hasLimit {
			c.TrafficLimit += member.limit
		}
		if hasLimit && len(members) > 1 {
			// What one client has used past its limit must not come out of another's.
			c.Download -= min(member.down, max(0, member.up+member.down-member.limit))
		}
	}
	if len(members) > 1 && slices.ContainsFunc(members, func(member *client) bool { return member.limit > 0 }) {
		x.Differs("The clients of one link had a traffic limit each. They share the sum now, of which all that was left is left.", c.Name)
	}
	c.Reset, c.ResetsAt = reset.next(time.Now().UTC())
	if c.Reset != "" {
		x.Differs("Traffic resets at midnight in UTC, whatever the panel's time zone was.", c.Name)
	}
	if reset.period == "hourly" {
		c.TrafficLimit *= 24
		x.Differs("Traffic that was reset each hour is reset each day, with 24 times the limit.", c.Name)
	}
}

// resetRule is when 3x-ui resets the traffic of a client, or of all on an inbound.
type resetRule struct {
	period string
	// day is that of the month.
	day int
}

func (r resetRule) isOftenerThan(other resetRule) bool {
	periods := []string{"monthly", "weekly", "daily", "hourly"}
	return slices.Index(periods, r.period) > slices.Index(periods, other.period)
}

// next returns Signpost's period, and the next reset in Unix milliseconds.
func (r resetRule) next(now time.Time) (period string, at int64) {
	today := now.Truncate(24 * time.Hour)
	switch r.period {
	case "hourly", "daily":
		return "day", today.AddDate(0, 0, 1).UnixMilli()
	case "weekly":
		return "week", today.AddDate(0, 0, 7-int(today.Weekday())).UnixMilli()
	case "monthly":
		if day := r.in(today.Year(), today.Month()); day.After(now) {
			return "month", day.UnixMilli()
		}
		return "month", r.in(today.Year(), today.Month()+1).UnixMilli()
	default:
		return "", 0
	}
}

// in returns the rule's day in a month, or the last of one that is too short.
func (r resetRule) in(year int, month time.Month) time.Time {
	last := time.Date(year, month+1, 0, 0, 0, 0, 0, time.UTC)
	return last.AddDate(0, 0, min(max(r.day, 1), last.Day())-last.Day())
}
