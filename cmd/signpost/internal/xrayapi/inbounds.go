package xrayapi

import (
	"context"
	"encoding/hex"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// The protocols whose users can be added.
const (
	VLESS           = "vless"
	Trojan          = "trojan"
	VMess           = "vmess"
	Shadowsocks     = "shadowsocks"
	Shadowsocks2022 = "shadowsocks_2022"
)

// Inbound is how Xray listens on one port, in Xray's own words.
type Inbound struct {
	Protocol, Transport string
	Port                int
	Sniffs              bool
	// Cipher is that of Shadowsocks 2022, and is empty unless the inbound takes several users.
	Cipher  string
	Reality *Reality

	// socket is where it listens, if that is no port. fallbacks are where it passes the connections that are not its own.
	socket    string
	fallbacks []string
}

// FallsBackTo reports whether apps can reach another inbound through this one's port and security.
func (in Inbound) FallsBackTo(other Inbound) bool {
	// A name of a socket may be padded, and may have its file's mode after a comma.
	socket, _, _ := strings.Cut(strings.TrimLeft(other.socket, "@"), ",")
	return slices.ContainsFunc(in.fallbacks, func(destination string) bool {
		if host, port, err := net.SplitHostPort(destination); err == nil {
			isHere := host == "localhost" || net.ParseIP(host).IsLoopback()
			return isHere && port == strconv.Itoa(other.Port)
		}
		return strings.Trim(destination, "@\x00") == socket
	})
}

// Reality is an inbound's disguise.
type Reality struct {
	// Network and Target say where the site that it poses as is. With SendsProxyHeader, that site expects the PROXY protocol.
	Network, Target  string
	SendsProxyHeader bool
	PrivateKey       []byte
	ServerNames      []string
	ShortIDs         []string
}

// Inbounds returns each inbound by its tag.
func (c *Conn) Inbounds(ctx context.Context) (map[string]Inbound, error) {
	reply, err := c.call(ctx, handlerService, "ListInbounds", nil)
	inbounds := map[string]Inbound{}
	for found := range reply.all(1) {
		receiver, proxy := found.get(2).get(2), found.get(3)
		stream := receiver.get(3)
		in := Inbound{
			Protocol: protocolOf(proxy), Transport: stream.text(5),
			Port: int(receiver.get(1).get(1).number(1)), Sniffs: receiver.get(6).number(1) != 0, socket: receiver.get(2).text(2),
		}
		if in.Protocol == VLESS || in.Protocol == Trojan {
			for fallback := range proxy.get(2).all(2) {
				in.fallbacks = append(in.fallbacks, fallback.text(5))
			}
		}
		if proxy.text(1) == "xray.proxy.shadowsocks_2022.MultiUserServerConfig" {
			in.Cipher = proxy.get(2).text(1)
		}
		if security := stream.get(4); security.text(1) == "xray.transport.internet.reality.Config" {
			in.Reality = realityOf(security.get(2))
		}
		inbounds[found.text(1)] = in
	}
	return inbounds, err
}

func protocolOf(settings message) string {
	protocol, _, _ := strings.Cut(strings.TrimPrefix(settings.text(1), "xray.proxy."), ".")
	return protocol
}

func realityOf(config message) *Reality {
	r := &Reality{Target: config.text(2), Network: config.text(3), SendsProxyHeader: config.number(4) != 0, PrivateKey: config.get(6)}
	for name := range config.all(5) {
		r.ServerNames = append(r.ServerNames, string(name))
	}
	for id := range config.all(10) {
		r.ShortIDs = append(r.ShortIDs, hex.EncodeToString(id))
	}
	return r
}

// AddPlainTrojan adds an inbound with no encryption and one user.
func (c *Conn) AddPlainTrojan(ctx context.Context, tag string, at netip.AddrPort, u User) error {
	port := uint64(at.Port())
	ports := message{}.with(1, message{}.withNumber(1, port).withNumber(2, port))
	receiver := message{}.with(1, ports).with(2, message{}.with(1, at.Addr().AsSlice()))
	inbound := message{}.withText(1, tag).
		with(2, typed("xray.app.proxyman.ReceiverConfig", receiver)).
		with(3, typed("xray.proxy.trojan.ServerConfig", message{}.with(1, u.message(Trojan))))
	_, err := c.call(ctx, handlerService, "AddInbound", message{}.with(1, inbound))
	return err
}

// RemoveInbound closes an inbound.
func (c *Conn) RemoveInbound(ctx context.Context, tag string) error {
	_, err := c.call(ctx, handlerService, "RemoveInbound", message{}.withText(1, tag))
	return err
}
