package health

import (
	"net"
	"net/url"
	"strconv"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// Setup is what a node has found out about its own machine. None of it is secret.
type Setup struct {
	// Addresses are those by which a link may name the machine, the best first.
	Addresses []string  `firestore:"addresses" json:"addresses"`
	Inbounds  []Inbound `firestore:"inbounds" json:"inbounds"`
	// Open is what subscribers can do through it although nobody has allowed that.
	Open []string `firestore:"open" json:"open"`
}

// What may be open.
const (
	PrivateNetwork = "private-network"
	SMTP           = "smtp"
	BitTorrent     = "bittorrent"
)

// Inbound is one way into a node, in the words of a share link.
type Inbound struct {
	Protocol  string `firestore:"protocol" json:"protocol"`
	Transport string `firestore:"transport" json:"transport"`
	Port      int    `firestore:"port" json:"port"`
	Flow      string `firestore:"flow" json:"flow,omitempty"`
	// Group is the only server group that it serves, if any.
	Group string `firestore:"group,omitempty" json:"group,omitempty"`
	// Ciphers are for Shadowsocks.
	Ciphers []string `firestore:"ciphers" json:"ciphers,omitempty"`
	// These are for Reality. A list that would be longer than MaxListed is left out.
	PublicKey   string   `firestore:"publicKey" json:"publicKey,omitempty"`
	ShortIDs    []string `firestore:"shortIds" json:"shortIds,omitempty"`
	ServerNames []string `firestore:"serverNames" json:"serverNames,omitempty"`
}

const (
	// MaxListed is the length of any list in a Setup.
	MaxListed = 12
	// MaxName is the length of any text in one.
	MaxName = 253
)

var (
	setupText  = schema.Text(MaxName)
	setupTexts = schema.List(setupText, MaxListed)
	setupType  = schema.Object(
		schema.Field{Key: "addresses", Type: setupTexts},
		schema.Field{Key: "open", Type: setupTexts},
		schema.Field{Key: "inbounds", Type: schema.List(schema.Object(
			schema.Field{Key: "protocol", Type: setupText},
			schema.Field{Key: "transport", Type: setupText},
			schema.Field{Key: "port", Type: schema.Int(0, 65535)},
			schema.Field{Key: "flow", Type: setupText},
			schema.Field{Key: "group", Type: setupText},
			schema.Field{Key: "ciphers", Type: setupTexts},
			schema.Field{Key: "publicKey", Type: setupText},
			schema.Field{Key: "shortIds", Type: setupTexts},
			schema.Field{Key: "serverNames", Type: setupTexts},
		), MaxListed)},
	)
)

func setupOf(v schema.Values) *Setup {
	s := &Setup{Addresses: append([]string{}, v.Texts("addresses")...), Open: append([]string{}, v.Texts("open")...), Inbounds: []Inbound{}}
	for _, in := range v.Objects("inbounds") {
		s.Inbounds = append(s.Inbounds, Inbound{
			Protocol: in.Text("protocol"), Transport: in.Text("transport"), Port: int(in.Int("port")), Flow: in.Text("flow"), Group: in.Text("group"),
			Ciphers: in.Texts("ciphers"), PublicKey: in.Text("publicKey"), ShortIDs: in.Texts("shortIds"), ServerNames: in.Texts("serverNames"),
		})
	}
	return s
}

func (n Node) setup() Setup {
	if n.Health.Vitals == nil || n.Health.Vitals.Setup == nil {
		return Setup{}
	}
	return *n.Health.Vitals.Setup
}

// Link returns the link of an inbound with Reality over TCP. It is empty for any other, whose link needs more than a node tells.
func (in Inbound) Link(address, name string) string {
	isWhole := in.PublicKey != "" && len(in.ShortIDs) > 0 && len(in.ServerNames) > 0
	if !isWhole || in.Transport != protocol.TCP {
		return ""
	}
	query := url.Values{
		"type": {in.Transport}, "security": {protocol.Reality}, "fp": {"chrome"},
		"sni": {in.ServerNames[0]}, "pbk": {in.PublicKey}, "sid": {in.ShortIDs[0]},
	}
	switch in.Protocol {
	case protocol.VLESS:
		query.Set("encryption", "none")
	case protocol.Trojan:
		name += " Trojan"
	default:
		return ""
	}
	if in.Flow != "" {
		query.Set("flow", in.Flow)
	}
	return in.Protocol + "://" + protocol.Placeholder + "@" + net.JoinHostPort(address, strconv.Itoa(in.Port)) + "?" + query.Encode() + "#" + url.PathEscape(name)
}

// Servers returns those of the node's links that follow from what it has told.
func (n Node) Servers() (servers []profile.Entry) {
	setup := n.setup()
	if len(setup.Addresses) == 0 {
		return nil
	}
	for _, in := range setup.Inbounds {
		if link := in.Link(setup.Addresses[0], n.Label()); link != "" {
			servers = append(servers, profile.Entry{Link: link, Group: in.Group, Enabled: true})
		}
	}
	return servers
}
