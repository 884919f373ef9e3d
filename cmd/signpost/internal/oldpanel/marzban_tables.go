package oldpanel

import (
	"cmp"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

func (m *marzban) readHosts() error {
	for r := range m.db.rows("hosts") {
		at := slices.IndexFunc(m.inbounds, func(in *inbound) bool { return in.tag == r["inbound_tag"] })
		if at < 0 || r.flag("is_disabled") {
			continue
		}
		if strings.Contains(r["address"], "{SERVER_IP") && m.Address == "" {
			return errNeedsAddress
		}
		m.inbounds[at].hosts = append(m.inbounds[at].hosts, m.hostOf(r, m.inbounds[at]))
	}
	return nil
}

func (m *marzban) hostOf(r row, in *inbound) host {
	known := strings.NewReplacer("{SERVER_IP}", m.Address, "{SERVER_IPV6}", m.Address, "{PROTOCOL}", marzbanProtocols[in.protocol], "{TRANSPORT}", in.network())
	h := host{name: withoutVariables(known.Replace(r["remark"])), address: m.pick(known.Replace(r["address"])), port: int(r.number("port"))}
	if strings.Contains(known.Replace(r["remark"]), "{") {
		m.Differs("Servers' names lose their variables, such as {USERNAME} and {DAYS_LEFT}.")
	}
	if strings.Contains(r["address"], "{SERVER_IP") {
		m.Differs(fmt.Sprintf("A server that had the machine's IP address has %s, from --address.", m.Address))
	}
	h.name = cmp.Or(h.name, in.tag)
	chosen := func(column string) string {
		if r[column] == "none" || r[column] == "inbound_default" {
			return ""
		}
		return r[column]
	}
	if r["security"] != "inbound_default" {
		h.security = r["security"]
	}
	h.parameters = map[string]string{
		"sni": m.pick(r["sni"]), "host": m.pick(r["host"]), "path": variable.ReplaceAllString(known.Replace(r["path"]), ""),
		"alpn": chosen("alpn"), "fp": chosen("fingerprint"), "fragment": r["fragment_setting"],
	}
	if h.parameters["sni"] == "" && in.security() == protocol.TLS {
		h.parameters["sni"] = m.certifiedName(in)
	}
	if r.flag("use_sni_as_host") {
		h.parameters["host"] = cmp.Or(h.parameters["sni"], h.parameters["host"])
	}
	if r.flag("allowinsecure") {
		h.parameters["allowInsecure"] = "1"
	}
	if variable.MatchString(known.Replace(r["path"])) {
		in.differences = append(in.differences, fmt.Sprintf("The path of the server %q loses its variables.", h.name))
	}
	if r.flag("mux_enable") || r.flag("random_user_agent") || r["noise_setting"]+r["fragment_setting"] != "" {
		in.differences = append(in.differences, fmt.Sprintf("The server %q loses its mux, noise and random User-Agent, and has its fragments only as a link.", h.name))
	}
	return h
}

// marzbanProtocols are as its database and its names spell them.
var marzbanProtocols = map[string]string{protocol.VLESS: "VLESS", protocol.VMess: "VMess", protocol.Trojan: "Trojan", protocol.Shadowsocks: "Shadowsocks"}

// pick takes the first of a list, with a fixed word where Marzban puts a random one.
func (m *marzban) pick(list string) string {
	if strings.ContainsAny(list, ",*") {
		m.Differs(picksFirst)
	}
	first, _, _ := strings.Cut(list, ",")
	return strings.ReplaceAll(strings.TrimSpace(first), "*", m.Panel.Fingerprint[:16])
}

var (
	variable      = regexp.MustCompile(`\{\w+\}`)
	emptyBrackets = regexp.MustCompile(`\(\W*\)|\[\W*\]`)
)

// withoutVariables also drops a later part of a name that has no sense without them, as in "Riga | {DAYS_LEFT} days".
func withoutVariables(template string) string {
	parts := strings.Split(template, "|")
	name := strings.Join(append(parts[:1], slices.DeleteFunc(parts[1:], variable.MatchString)...), "|")
	if variable.MatchString(name) {
		name = emptyBrackets.ReplaceAllString(variable.ReplaceAllString(name, ""), "")
	}
	return strings.Join(strings.Fields(name), " ")
}

// certifiedName is the server name that Marzban takes from an inbound's certificate.
func (m *marzban) certifiedName(in *inbound) string {
	certificate := xrayconfig.ObjectAt(in.front, "streamSettings.tlsSettings.certificates")
	var text []byte
	for _, line := range schema.AsList(certificate["certificate"]) {
		text = fmt.Appendln(text, line)
	}
	if file := xrayconfig.Text(certificate, "certificateFile"); file != "" {
		text, _ = m.files.small(m.files.findData(file))
	}
	if block, _ := pem.Decode(text); block != nil {
		if parsed, err := x509.ParseCertificate(block.Bytes); err == nil {
			return m.pick(strings.Join(parsed.DNSNames, ","))
		}
	}
	in.differences = append(in.differences, fmt.Sprintf("The backup lacks the certificate of %q, whose name its links had. Check their sni.", in.tag))
	return ""
}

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
