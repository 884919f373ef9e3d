package nodedaemon

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Vision is the only flow that Xray has.
const Vision = "xtls-rprx-vision"

// Inbound is an inbound of Xray whose users the node manages. Xray keeps a flow,
// and a classic cipher, with each user, so the inbound itself does not tell them.
type Inbound struct {
	Tag, Flow, Cipher string
	// Group, if set, is the only server group that the inbound serves.
	Group string

	// typed is the flag's value, which may be a tag that has an @ in it.
	typed string
}

// ParseInbounds reads values of the form TAG[:FLOW][@GROUP], with a cipher for a flow in Shadowsocks.
func ParseInbounds(values []string) (inbounds []Inbound, err error) {
	for _, value := range values {
		in, err := parseInbound(value)
		if err != nil {
			return nil, err
		}
		at := slices.IndexFunc(inbounds, func(other Inbound) bool { return other.Tag == in.Tag })
		switch {
		case at < 0:
			inbounds = append(inbounds, in)
		case inbounds[at].Group != in.Group:
			return nil, fmt.Errorf("--inbound gives %q twice, for different groups; if the @ is part of a tag, put a colon after the tag", in.Tag)
		case inbounds[at].Flow != in.Flow, inbounds[at].Cipher != in.Cipher:
			return nil, fmt.Errorf("--inbound gives %q both with and without a flow, or with two ciphers", in.Tag)
		}
	}
	return inbounds, nil
}

func parseInbound(value string) (Inbound, error) {
	in, rest := Inbound{typed: strings.TrimSpace(value)}, value
	if at := strings.LastIndex(value, "@"); at > strings.LastIndex(value, ":") {
		group, isName := schema.ReadSlug(value[at+1:])
		if !isName {
			return in, fmt.Errorf("--inbound %q: the group must be %s; if the @ is part of the tag, put a colon after the tag", value, schema.Slug.Expect.EN)
		}
		in.Group, rest = group, value[:at]
	}
	tag, choice, _ := strings.Cut(rest, ":")
	in.Tag = strings.TrimSpace(tag)
	choice, isCipher := protocol.CipherNamed(choice)
	if isCipher {
		in.Cipher = choice
	} else {
		in.Flow = choice
	}
	switch {
	case in.Tag == "":
		return in, fmt.Errorf("--inbound %q has no tag", value)
	case in.Flow != "" && in.Flow != Vision:
		return in, fmt.Errorf("--inbound %q: the flow must be %s, or be left out; for Shadowsocks, give a cipher such as aes-256-gcm", value, Vision)
	}
	return in, nil
}

// asTagged takes TAG@GROUP for one tag, if Xray has such a tag.
func (in Inbound) asTagged(all map[string]xrayapi.Inbound) Inbound {
	if _, isTag := all[in.typed]; isTag && in.Group != "" {
		return Inbound{Tag: in.typed}
	}
	return in
}

// linkProtocols has the protocols that a node can manage, each with its name in a link.
var linkProtocols = map[string]string{
	xrayapi.VLESS: protocol.VLESS, xrayapi.Trojan: protocol.Trojan, xrayapi.VMess: protocol.VMess,
	xrayapi.Shadowsocks: protocol.Shadowsocks, xrayapi.Shadowsocks2022: protocol.Shadowsocks,
}

// managed is an Inbound as Xray runs it.
type managed struct {
	Inbound
	running xrayapi.Inbound
}

// among finds the inbound among Xray's, and says so if the node cannot manage it.
func (in Inbound) among(all map[string]xrayapi.Inbound) (managed, error) {
	in = in.asTagged(all)
	running, found := all[in.Tag]
	m := managed{Inbound: in, running: running}
	is2022 := running.Protocol == xrayapi.Shadowsocks2022
	switch {
	case !found:
		tags := slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(tag string) bool { return strings.HasPrefix(tag, testInbound) })
		return m, nodeapi.Trouble{Code: nodeapi.NoInbound, Subject: in.Tag, Detail: fmt.Sprintf("%q", tags)}
	case linkProtocols[running.Protocol] == "":
		return m, nodeapi.Trouble{Code: nodeapi.WrongProtocol, Subject: in.Tag, Detail: running.Protocol}
	case in.Flow != "" && running.Protocol != xrayapi.VLESS:
		return m, nodeapi.Trouble{Code: nodeapi.WrongFlow, Subject: in.Tag, Detail: running.Protocol}
	case is2022 && running.Cipher == "":
		return m, nodeapi.Trouble{Code: nodeapi.OneUserOnly, Subject: in.Tag}
	case in.Cipher != "" && !m.canHave(in.Cipher):
		return m, nodeapi.Trouble{Code: nodeapi.WrongCipher, Subject: in.Tag, Detail: in.Cipher}
	}
	return m, nil
}

func (m managed) canHave(cipher string) bool {
	if m.running.Protocol == xrayapi.Shadowsocks {
		return slices.Contains(userCiphers, cipher)
	}
	return cipher == m.running.Cipher
}

// userCiphers are the ciphers that belong to a user.
var userCiphers = append(slices.Clone(protocol.ClassicCiphers), protocol.XChaCha)

// ciphers returns those under which each subscription is added. It is one empty name where a user has none.
func (m managed) ciphers() []string {
	switch {
	case m.running.Protocol != xrayapi.Shadowsocks:
		return []string{""}
	case m.Cipher != "":
		return []string{m.Cipher}
	default:
		return protocol.ClassicCiphers
	}
}

// accounts returns a subscription's Xray users for the inbound: its imported logins, or else its credential.
func (m managed) accounts(user nodeapi.User) (accounts []xrayapi.User) {
	add := func(secret, flow, cipher string) {
		accounts = append(accounts, xrayapi.User{Email: emailOf(user.ID, secret, cipher), Secret: protocol.Key(m.running.Cipher, secret), Flow: flow, Cipher: cipher})
	}
	for _, login := range loginsOf(user) {
		if login.Fits(m.Group, linkProtocols[m.running.Protocol]) {
			for _, cipher := range m.ciphersOf(login) {
				add(login.Secret, login.Flow, cipher)
			}
		}
	}
	if len(accounts) == 0 {
		for _, cipher := range m.ciphers() {
			add(user.Credential, m.Flow, cipher)
		}
	}
	return accounts
}

func (m managed) ciphersOf(login protocol.Login) []string {
	if m.running.Protocol == xrayapi.Shadowsocks && login.Cipher != "" {
		return []string{login.Cipher}
	}
	return m.ciphers()
}

func loginsOf(user nodeapi.User) (logins []protocol.Login) {
	if user.Logins != "" {
		_ = json.Unmarshal([]byte(user.Logins), &logins) // With none, the user has its credential.
	}
	return logins
}

// users returns what the inbound must hold for the given subscriptions, by email.
func (m managed) users(active map[string]nodeapi.User) map[string]xrayapi.User {
	users := make(map[string]xrayapi.User, len(active))
	for _, user := range active {
		for _, account := range m.accounts(user) {
			users[account.Email] = account
		}
	}
	return users
}
