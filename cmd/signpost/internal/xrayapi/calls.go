package xrayapi

import (
	"context"
	"encoding/hex"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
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

// User is one user of an inbound.
type User struct {
	// Email is Xray's word for a user's name.
	Email string
	// Secret is an id, a password or a key. Only VLESS has a Flow, and only classic Shadowsocks a Cipher.
	Secret, Flow, Cipher string
}

var cipherNumbers = map[string]uint64{"aes-128-gcm": 5, "aes-256-gcm": 6, "chacha20-ietf-poly1305": 7, protocol.XChaCha: 8}

func (u User) message(protocol string) message {
	account := message{}.withText(1, u.Secret)
	switch protocol {
	case VLESS:
		account = account.withText(2, u.Flow)
	case Shadowsocks:
		account = account.withNumber(2, cipherNumbers[u.Cipher])
	}
	return message{}.withText(2, u.Email).with(3, typed(accountType(protocol), account))
}

func accountType(protocol string) string { return "xray.proxy." + protocol + ".Account" }

// Users returns the users of an inbound, each with its email and its flow.
func (c *Conn) Users(ctx context.Context, tag string) (users []User, err error) {
	reply, err := c.call(ctx, handlerService, "GetInboundUsers", message{}.withText(1, tag))
	for found := range reply.all(1) {
		user := User{Email: found.text(2)}
		if account := found.get(3); account.text(1) == accountType(VLESS) {
			user.Flow = account.get(2).text(2)
		}
		users = append(users, user)
	}
	return users, err
}

// AddUser adds a user to an inbound of the given protocol.
func (c *Conn) AddUser(ctx context.Context, tag, protocol string, u User) error {
	return c.alter(ctx, tag, "AddUserOperation", message{}.with(1, u.message(protocol)))
}

// RemoveUser refuses a user's new connections to an inbound.
func (c *Conn) RemoveUser(ctx context.Context, tag, email string) error {
	return c.alter(ctx, tag, "RemoveUserOperation", message{}.withText(1, email))
}

func (c *Conn) alter(ctx context.Context, tag, operation string, value message) error {
	_, err := c.call(ctx, handlerService, "AlterInbound", message{}.withText(1, tag).with(2, typed("xray.app.proxyman.command."+operation, value)))
	return err
}

// Counter is a user's bytes since Xray started.
type Counter struct {
	Upload   int64 `json:"up"`
	Download int64 `json:"down"`
	// HasUpload and HasDownload say which of the two Xray keeps.
	HasUpload, HasDownload bool `json:"-"`
}

// Counters returns the counters of the users whose email ends in suffix. Xray
// makes a user's counters at its first request, and keeps them until it stops.
func (c *Conn) Counters(ctx context.Context, suffix string) (map[string]Counter, error) {
	reply, err := c.call(ctx, statsService, "QueryStats", message{}.withText(1, suffix+">>>traffic>>>"))
	counters := map[string]Counter{}
	for stat := range reply.all(1) {
		email, direction, _ := strings.Cut(strings.TrimPrefix(stat.text(1), "user>>>"), ">>>traffic>>>")
		counter := counters[email]
		if direction == "uplink" {
			counter.Upload, counter.HasUpload = stat.number(2), true
		} else {
			counter.Download, counter.HasDownload = stat.number(2), true
		}
		counters[email] = counter
	}
	return counters, err
}

// Rule sends the requests of some users of some inbounds to an outbound.
type Rule struct {
	Tag, Outbound    string
	Emails, Inbounds []string
}

// RuleTags returns the tag of each routing rule.
func (c *Conn) RuleTags(ctx context.Context) (tags []string, err error) {
	reply, err := c.call(ctx, routingService, "ListRule", nil)
	for rule := range reply.all(1) {
		tags = append(tags, rule.text(2))
	}
	return tags, err
}

// AppendRule adds a rule after all others. Xray has no way to put one first.
func (c *Conn) AppendRule(ctx context.Context, r Rule) error {
	rule := message{}.withText(1, r.Outbound).withText(19, r.Tag)
	for _, email := range r.Emails {
		rule = rule.withText(7, email)
	}
	for _, tag := range r.Inbounds {
		rule = rule.withText(8, tag)
	}
	const shouldAppend = 2
	_, err := c.call(ctx, routingService, "AddRule", message{}.with(1, typed("xray.app.router.Config", message{}.with(2, rule))).withNumber(shouldAppend, 1))
	return err
}

// RemoveRule removes the rule with a tag.
func (c *Conn) RemoveRule(ctx context.Context, tag string) error {
	_, err := c.call(ctx, routingService, "RemoveRule", message{}.withText(1, tag))
	return err
}

// Request is a TCP request as Xray's router sees it. Protocol is what sniffing has found.
type Request struct {
	Inbound, Protocol string
	To                netip.AddrPort
}

// Blocks reports whether the rules send a request nowhere. The request is not made.
func (c *Conn) Blocks(ctx context.Context, r Request) (bool, error) {
	const tcp = 2
	request := message{}.withText(1, r.Inbound).withNumber(2, tcp).with(4, r.To.Addr().AsSlice()).withNumber(6, uint64(r.To.Port())).withText(8, r.Protocol)
	route, err := c.call(ctx, routingService, "TestRoute", message{}.with(1, request))
	if errors.Is(err, errNoRule) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	outbounds, err := c.call(ctx, handlerService, "ListOutbounds", nil)
	for outbound := range outbounds.all(1) {
		if outbound.text(1) == route.text(12) {
			return protocolOf(outbound.get(3)) == "blackhole", nil
		}
	}
	return err == nil, err // Xray also refuses a request whose outbound does not exist.
}

var errNoRule = errors.New("no rule matches")
