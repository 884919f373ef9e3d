package oldpanel

import (
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/internal/schema"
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
