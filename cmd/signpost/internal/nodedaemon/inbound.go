package nodedaemon

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/internal/sharelink"
	"github.com/signpost-vpn/signpost/shared/subscription"
)

// Vision is the only flow that Xray has.
const Vision = "xtls-rprx-vision"

// Inbound is an inbound of Xray whose users the node manages. Xray keeps a flow,
// and a classic cipher, with each user, so the inbound itself does not tell them.
type Inbound struct{ Tag, Flow, Cipher string }

// ParseInbounds reads values of the form TAG, TAG:FLOW or TAG:CIPHER.
func ParseInbounds(values []string) (inbounds []Inbound, err error) {
	for _, value := range values {
		tag, choice, _ := strings.Cut(value, ":")
		in := Inbound{Tag: strings.TrimSpace(tag)}
		choice, isCipher := sharelink.CipherNamed(choice)
		if isCipher {
			in.Cipher = choice
		} else {
			in.Flow = choice
		}
		switch {
		case slices.Contains(inbounds, in):
			continue
		case in.Tag == "":
			return nil, fmt.Errorf("--inbound %q has no tag", value)
		case in.Flow != "" && in.Flow != Vision:
			return nil, fmt.Errorf("--inbound %q: the flow must be %s, or be left out; for Shadowsocks, give a cipher such as aes-256-gcm", value, Vision)
		case slices.ContainsFunc(inbounds, func(other Inbound) bool { return other.Tag == in.Tag }):
			return nil, fmt.Errorf("--inbound gives %q both with and without a flow, or with two ciphers", in.Tag)
		}
		inbounds = append(inbounds, in)
	}
	return inbounds, nil
}

// linkProtocols has the protocols that a node can manage, each with its name in a link.
var linkProtocols = map[string]string{
	xrayapi.VLESS: sharelink.VLESS, xrayapi.Trojan: sharelink.Trojan, xrayapi.VMess: sharelink.VMess,
	xrayapi.Shadowsocks: sharelink.Shadowsocks, xrayapi.Shadowsocks2022: sharelink.Shadowsocks,
}

// managed is an Inbound as Xray runs it.
type managed struct {
	Inbound
	running xrayapi.Inbound
}

// among finds the inbound among Xray's, and says so if the node cannot manage it.
func (in Inbound) among(all map[string]xrayapi.Inbound) (managed, error) {
	running, found := all[in.Tag]
	m := managed{Inbound: in, running: running}
	is2022 := running.Protocol == xrayapi.Shadowsocks2022
	switch {
	case !found:
		tags := slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(tag string) bool { return strings.HasPrefix(tag, testInbound) })
		return m, fmt.Errorf("no inbound has the tag %q; give --inbound one of %q", in.Tag, tags)
	case linkProtocols[running.Protocol] == "":
		return m, fmt.Errorf("the inbound %q is %s; only VLESS, Trojan, VMess and Shadowsocks can be managed", in.Tag, running.Protocol)
	case in.Flow != "" && running.Protocol != xrayapi.VLESS:
		return m, fmt.Errorf("the inbound %q is %s, which has no flow; give it as --inbound %[1]s", in.Tag, running.Protocol)
	case is2022 && running.Cipher == "":
		return m, fmt.Errorf(`the inbound %q takes one user only; give it an AES method, and any one user under "clients", and restart Xray`, in.Tag)
	case in.Cipher != "" && !m.canHave(in.Cipher):
		return m, fmt.Errorf("the inbound %q cannot have the cipher %s; give it as --inbound %[1]s", in.Tag, in.Cipher)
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
var userCiphers = append(slices.Clone(sharelink.ClassicCiphers), sharelink.XChaCha)

// ciphers returns those under which each subscription is added. It is one empty name where a user has none.
func (m managed) ciphers() []string {
	switch {
	case m.running.Protocol != xrayapi.Shadowsocks:
		return []string{""}
	case m.Cipher != "":
		return []string{m.Cipher}
	default:
		return sharelink.ClassicCiphers
	}
}

// users returns what the inbound must hold for the given subscriptions, by email.
func (m managed) users(active map[string]subscription.User) map[string]xrayapi.User {
	users := make(map[string]xrayapi.User, len(active))
	for _, cipher := range m.ciphers() {
		for _, user := range active {
			email := emailOf(user, cipher)
			users[email] = xrayapi.User{Email: email, Secret: sharelink.Key(m.running.Cipher, user.Credential), Flow: m.Flow, Cipher: cipher}
		}
	}
	return users
}
