package oldpanel

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// userFacts are what other tables say of users, by a user's id.
type userFacts struct {
	logins    map[string][]protocol.Login
	lastReset map[string]time.Time
	hasPlan   map[string]bool
	// resellers are the admins who are not sudo, by their own id.
	resellers map[string]string
}

func (m *marzban) readFacts() userFacts {
	f := userFacts{map[string][]protocol.Login{}, map[string]time.Time{}, map[string]bool{}, map[string]string{}}
	excluded := map[[2]string]bool{}
	for r := range m.db.rows("exclude_inbounds_association") {
		excluded[[2]string{r["proxy_id"], r["inbound_tag"]}] = true
	}
	for r := range m.db.rows("proxies") {
		var settings struct{ ID, Password, Flow, Method string }
		_ = json.Unmarshal([]byte(r["settings"]), &settings) // A login with no secret is left out, and named.
		for _, in := range m.inbounds {
			if strings.EqualFold(r["type"], marzbanProtocols[in.protocol]) && !excluded[[2]string{r["id"], in.tag}] {
				f.logins[r["user_id"]] = append(f.logins[r["user_id"]], in.login(settings.ID+settings.Password, settings.Flow, settings.Method))
			}
		}
	}
	for r := range m.db.rows("user_usage_logs") {
		if at := r.time("reset_at"); at.After(f.lastReset[r["user_id"]]) {
			f.lastReset[r["user_id"]] = at
		}
	}
	for r := range m.db.rows("next_plans") {
		f.hasPlan[r["user_id"]] = true
	}
	for r := range m.db.rows("admins") {
		if !r.flag("is_sudo") {
			f.resellers[r["id"]] = r["username"]
		}
	}
	return f
}

func (m *marzban) readUsers() error {
	facts, users := m.readFacts(), 0
	for r := range m.db.rows("users") {
		users++
		m.add(m.customerOf(r, facts))
	}
	if users == 0 {
		return errors.New("its database has no customers")
	}
	return nil
}

var marzbanResetDays = map[string]int{"day": 1, "week": 7, "month": 30, "year": 365}

func (m *marzban) customerOf(r row, facts userFacts) importing.Customer {
	id, name := r["id"], r["username"]
	c := importing.Customer{Names: []string{name}, CreatedAt: r.time("created_at"), NotBefore: r.time("created_at"), Logins: facts.logins[id]}
	if revoked := r.time("sub_revoked_at"); revoked.After(c.NotBefore) {
		c.NotBefore = revoked
	}
	c.Name, c.Note, c.Disabled = name, r["note"], r["status"] == "disabled"
	c.TrafficLimit, c.Download, c.EndsAt = r.number("data_limit"), r.number("used_traffic"), 1000*r.number("expire")
	// One that was disabled while it was on hold has the duration and no end.
	if hold := r.number("on_hold_expire_duration"); r["status"] == "on_hold" && hold > 0 || c.Disabled && hold > 0 && c.EndsAt == 0 {
		c.EndsAt, c.WaitingDays = 0, waitingDays(1000*hold)
	}
	if c.WaitingDays > 0 && r["on_hold_timeout"] != "" {
		m.Differs("A term that waits for its first use has no deadline any more.", name)
	}
	if period := r["data_limit_reset_strategy"]; marzbanResetDays[period] > 0 {
		last := c.CreatedAt
		if facts.lastReset[id].After(last) {
			last = facts.lastReset[id]
		}
		c.Reset, c.ResetsAt = period, last.AddDate(0, 0, marzbanResetDays[period]).UnixMilli()
	}
	if c.Reset == "month" {
		m.Differs("After its next reset, traffic resets each calendar month, and not every 30 days.", name)
	}
	if facts.hasPlan[id] {
		m.Differs("The next plan is not carried over. Renew the customer yourself.", name)
	}
	if admin := facts.resellers[r["admin_id"]]; admin != "" {
		c.Note = joinNotes("Admin: "+admin, c.Note)
		m.Differs(fmt.Sprintf("The admin %q is not carried over. Its customers are yours, and have its name in their note.", admin), name)
	}
	return c
}
