// Package node is a provider's work on its own machines: the links that apps
// get, the nodes that open their tunnels, and its relays.
package node

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/download"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

// maxNodes is as many as a provider may list links. Every node is read every five minutes.
const maxNodes = 200

// hostAndPort reads a domain or a URL as host:port. The port is 443 unless one is typed.
var hostAndPort = schema.Custom(schema.Domain.Expect, func(text string) (string, bool) {
	host, isHost := hostname.Canonical(text)
	port, err := strconv.ParseUint(cmp.Or(hostname.Port(text), "443"), 10, 16)
	return fmt.Sprint(host, ":", port), isHost && err == nil && port > 0
})

// NodeFields is the table of a request to AddNode.
var NodeFields = []schema.Field{
	{Key: "name", Required: true, Label: lang.T("Node name", "Имя узла"), Help: lang.T("Apps show it too.", "Его покажут и приложения."),
		Type: schema.Custom(lang.T("one line of up to 50 characters, with no slash", "одна строка до 50 символов без косой черты"), func(text string) (string, bool) {
			fitsAPath := !strings.Contains(text, "/") && strings.Trim(text, ".") != ""
			return text, fitsAPath && utf8.RuneCountInString(text) <= 50 && !strings.ContainsFunc(text, unicode.IsControl)
		})},
	{Key: "address", Type: hostAndPort, Label: lang.T("Server address", "Адрес сервера"), Help: lang.T("A domain or an IPv4 address.", "Домен или адрес IPv4.")},
	{Key: "target", Type: hostAndPort, Label: lang.T("Site to pose as", "Сайт для маскировки"),
		Help: lang.T("Somebody else's well-known site, which the server will look like. It needs TLS 1.3, and must not be blocked for your users.",
			"Чужой известный сайт, на который будет похож сервер. Нужен TLS 1.3, и он не должен быть заблокирован у ваших пользователей.")},
}

// Access is a node's new token, which is shown once.
type Access struct {
	Name  string `json:"name"`
	Token string `json:"token"`
	// Install and then Setup are what to run on a new server.
	Install string `json:"install,omitempty"`
	Setup   string `json:"setup,omitempty"`
}

// Nodes returns the provider's nodes with their health.
func (d Machines) Nodes(ctx context.Context) ([]health.Node, error) {
	nodes, err := health.List(ctx, d.DB, d.Provider.ID)
	return append([]health.Node{}, nodes...), err
}

// AddNode makes the token of a new node.
func (d Machines) AddNode(ctx context.Context, request map[string]any) (Access, error) {
	values, err := schema.Check(NodeFields, request)
	if err != nil {
		return Access{}, err
	}
	name := values.Text("name")
	text, err := d.issue(ctx, token.Node, name, func(batch *store.Batch, text string) error {
		health.Add(d.DB, batch, text, health.Node{Provider: d.Provider.ID, Name: name})
		nodes, err := d.Nodes(ctx)
		switch {
		case slices.ContainsFunc(nodes, func(n health.Node) bool { return n.Label() == name }):
			return fault.Say(fault.Conflict, lang.T("you have a node with this name already", "узел с таким именем у вас уже есть"))
		case len(nodes) >= maxNodes:
			return fault.Say(fault.Conflict, lang.T("a provider may have at most %d nodes", "у провайдера может быть не больше %d узлов").F(maxNodes))
		}
		return err
	})
	if err != nil {
		return Access{}, err
	}
	values = values.Over(schema.Values{"address": "SERVER-ADDRESS:443", "target": "SITE-TO-POSE-AS:443"})
	address, port, _ := strings.Cut(values.Text("address"), ":")
	setup := fmt.Sprintf("SIGNPOST_URL=%s SIGNPOST_NODE_TOKEN=%s signpost node setup --address %s --port %s --target %s --name=%s --out /etc/signpost",
		shellWord(d.URL), text, address, port, values.Text("target"), shellWord(name))
	return Access{Name: name, Token: text, Install: d.Install(), Setup: setup}, nil
}

// Install returns the command that puts the deployed release of the program on a server.
func (d Machines) Install() string { return download.Command(shellWord(d.URL)) }

func shellWord(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

var errNoNode = fault.Say(fault.NotFound, lang.T("there is no such node", "такого узла нет"))

// Node returns the node with a label.
func (d Machines) Node(ctx context.Context, label string) (health.Node, error) {
	nodes, err := d.Nodes(ctx)
	if err != nil {
		return health.Node{}, err
	}
	at := slices.IndexFunc(nodes, func(n health.Node) bool { return n.Label() == label })
	if at < 0 {
		return health.Node{}, errNoNode
	}
	return nodes[at], nil
}

// ReplaceNodeToken ends a node's token at once, and returns a new one. The node keeps its history.
func (d Machines) ReplaceNodeToken(ctx context.Context, label string) (Access, error) {
	n, err := d.Node(ctx, label)
	if err != nil {
		return Access{}, err
	}
	if n.Name == "" { // Only a name tells which node a new token is for.
		return Access{}, fault.Say(fault.Conflict, lang.T("this node has no name; retire it and add it again", "у этого узла нет имени; удалите его и добавьте заново"))
	}
	text, err := health.IssueToken(ctx, d.DB, d.Provider.ID, n.Name)
	return Access{Name: n.Name, Token: text}, err
}

// RetireNode revokes one node's token.
func (d Machines) RetireNode(ctx context.Context, label string) error {
	if _, err := d.Node(ctx, label); err != nil {
		return err
	}
	if _, err := health.Retire(ctx, d.DB, d.Provider.ID, label); err != nil {
		return err
	}
	return provider.AskForRecheck(ctx, d.DB, d.Provider.ID) // A retired node is no problem any more.
}

// Machines reaches one provider's machines, and no others.
type Machines struct {
	DB       *firestore.Client
	Provider *provider.Provider
	// URL is where nodes and relays reach Signpost.
	URL string
}

// issue makes a token unless also returns an error. No other token is added between that check and the commit.
func (d Machines) issue(ctx context.Context, kind token.Kind, name string, also func(batch *store.Batch, text string) error) (string, error) {
	return token.IssueWith(ctx, d.DB, token.Grant{Kind: kind, Owner: d.Provider.ID, Name: name}, false, func(batch *store.Batch, text string) error {
		if err := quota.Hold(ctx, d.DB, batch, d.Provider.ID); err != nil {
			return err
		}
		return also(batch, text)
	})
}
