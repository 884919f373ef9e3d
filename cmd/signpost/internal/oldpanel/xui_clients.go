package oldpanel

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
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
