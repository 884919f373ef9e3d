package panel

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/node"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

func (pg providerPage) servers() node.Machines {
	return node.Machines{DB: pg.DB, Provider: pg.Provider, URL: pg.URL}
}

type serversView struct {
	node.Offer
	Rows  []serverRow
	Nodes []nodeView
	Add   *form
	// Update is the command that brings a node up to date.
	Update string
}

type nodeView struct {
	health.Node
	Today, Month int64
	Traffic      chart
	Notes        []fault.Problem
	// Unlisted are the node's links, if the provider has no correct server for that node.
	Unlisted []profile.Entry
}

func (pg serverPages) showServers() error {
	ctx, desk := pg.r.Context(), pg.servers()
	v := serversView{Add: pg.newForm("node", node.NodeFields, nil), Update: desk.Install() + " &&\nsignpost node setup --update --out /etc/signpost"}
	return pg.act(map[string]action{
		"node": pg.once(func() (string, error) {
			values, _ := v.Add.values()
			access, err := desk.AddNode(ctx, values)
			if err == nil {
				pg.Secret = &secret{Title: lang.T("Set up %s", "Настройка узла %s").F(access.Name), Text: access.Install + " &&\n" + access.Setup, Advice: lang.T(
					"Run this on the server as root. If it says SERVER-ADDRESS or SITE-TO-POSE-AS, fill those in first. It installs signpost. Then it prints how to get Xray %s, which suits every app, and the commands that start the node. Then press Done: the node shows there within a minute, with a button that adds it to your servers.",
					"Выполните это на сервере от root. Если здесь есть SERVER-ADDRESS или SITE-TO-POSE-AS, сначала замените их. Команда установит signpost и напечатает, как получить Xray %s, который подходит всем приложениям, и как запустить узел. Затем нажмите «Готово»: в течение минуты узел выйдет на связь, и появится кнопка, которая добавит его в список серверов.").F(nodeapi.GoodXray)}
			}
			return "", err
		}),
		"token": pg.once(func() (string, error) {
			if err := pg.askAboutNode(lang.T("Replace the token of %s?", "Заменить токен узла %s?")); err != nil {
				return "", err
			}
			access, err := desk.ReplaceNodeToken(ctx, pg.Typed("node"))
			if err == nil {
				pg.Secret = &secret{Title: lang.T("The token of %s", "Токен узла %s").F(access.Name), Text: access.Token, Advice: lang.T(
					"Put it in /etc/signpost/node.env on the server, and run: systemctl restart signpost-node",
					"Запишите его в /etc/signpost/node.env на сервере и выполните: systemctl restart signpost-node")}
			}
			return "", err
		}),
		"server": func() (string, error) { return pg.done("saved"), pg.setServer() },
		"list":   func() (string, error) { return pg.done("listed"), pg.listNode() },
		"retire": func() (string, error) {
			if err := pg.askAboutNode(lang.T("Retire %s?", "Удалить узел %s?")); err != nil {
				return "", err
			}
			return pg.done("retire"), desk.RetireNode(ctx, pg.Typed("node"))
		},
	}, func() error {
		survey, err := desk.Survey(ctx)
		if err != nil {
			return err
		}
		v.Offer = survey.Offer
		for i, s := range slices.Concat(v.Servers, v.SwitchedOff) {
			v.Rows = append(v.Rows, serverRow{Server: s, Enabled: i < len(v.Servers)})
		}
		for _, n := range survey.Nodes {
			v.Nodes = append(v.Nodes, pg.describeNode(n, survey))
		}
		return pg.render("servers", lang.T("Servers", "Серверы"), v)
	})
}

func (pg serverPages) askAboutNode(title lang.Text) error {
	n, err := pg.servers().Node(pg.r.Context(), pg.Typed("node"))
	if err != nil {
		return err
	}
	var users int64
	if n.Health.Vitals != nil {
		users = n.Health.Vitals.Users
	}
	return pg.ask(title.F(n.Label()),
		lang.T("With its present token, it learns of no more purchases or renewals.", "С нынешним токеном он больше не узнает ни о покупках, ни о продлениях."),
		lang.T("Users that it serves, each until their present end: %s", "Пользователей, которых он обслуживает до конца их нынешнего срока: %s").F(pg.Number(users)))
}

func (pg serverPages) describeNode(n health.Node, survey node.Survey) nodeView {
	now := time.Now()
	v := nodeView{Node: n, Today: n.Health.Traffic(now, 1), Month: n.Health.Traffic(now, 30), Notes: survey.Notes[n.Label()]}
	if !slices.ContainsFunc(survey.Servers, func(s node.Server) bool { return s.Problem == nil && slices.Contains(s.Nodes, n.Label()) }) {
		v.Unlisted = n.Servers()
	}
	v.Traffic = pg.trafficChart(n)
	return v
}

const serversPath = "vpn.servers"

// serverLine is a server as the editor of links shows it. Its group is set on the page of servers.
func serverLine(item map[string]any) string {
	link, _ := item["link"].(string)
	values, _ := schema.Read([]schema.Field{{Key: "enabled", Type: schema.Flag}}, map[string]any{"enabled": item["enabled"]})
	if values["enabled"] != nil && !values.Flag("enabled") {
		link, _ = protocol.Uncomment(link)
		return protocol.CommentOut(link)
	}
	return link
}

// keepGroups gives each line of an edited list of links the group of the server that it was.
func keepGroups(p *provider.Provider, changes map[string]any) map[string]any {
	vpn, _ := changes["vpn"].(map[string]any)
	typed, edited := vpn["servers"].([]any)
	before := profile.Entries(offering.Of(p).VPN())
	if !edited || !slices.ContainsFunc(before, func(e profile.Entry) bool { return e.Group != "" }) {
		return changes
	}
	items := offering.Of(provider.Parse(p.ID, vpnPatch("servers", typed))).TypedServers()
	for i, item := range items {
		line, _ := item.(string)
		link, off := protocol.Uncomment(line)
		if group := groupOf(link, before); group != "" {
			items[i] = profile.Entry{Link: link, Group: group, Enabled: !off}.Stored()
		}
	}
	vpn = maps.Clone(vpn)
	vpn["servers"] = items
	return map[string]any{"vpn": vpn}
}

// groupOf finds a link's server by the link, else by its name, else by its address.
func groupOf(link string, entries []profile.Entry) string {
	s, _ := protocol.Parse(link)
	for _, same := range []func(protocol.Server) bool{
		func(old protocol.Server) bool { return old.Link == s.Link },
		func(old protocol.Server) bool { return s.Name != "" && old.Name == s.Name },
		func(old protocol.Server) bool { return s.Host != "" && old.Host == s.Host && old.Port == s.Port },
	} {
		if at := slices.IndexFunc(entries, func(e profile.Entry) bool { return same(e.Server()) }); at >= 0 {
			return entries[at].Group
		}
	}
	return ""
}

func vpnPatch(key string, value any) map[string]any {
	return map[string]any{"vpn": map[string]any{key: value}}
}

// serverRow is a server with its switch.
type serverRow struct {
	node.Server
	Enabled bool
}

// Key names the server in its form. One link can be listed for several groups.
func (r serverRow) Key() string {
	return domain.Hash(r.Link + "/" + r.Group)[:16]
}

var errServerChanged = fault.Say(fault.Conflict, lang.T(
	"somebody has changed or removed this server meanwhile; look at the list again", "этот сервер уже изменили или удалили; посмотрите список ещё раз"))

// setServer saves one server's switch and group.
func (pg serverPages) setServer() error {
	return pg.patch(func(current *provider.Provider) (map[string]any, error) {
		items := slices.Clone(offering.Of(current).TypedServers())
		for i, item := range items {
			for _, e := range profile.Entries(offering.Of(provider.Parse(current.ID, vpnPatch("servers", []any{item}))).VPN()) {
				if row := (serverRow{Server: node.Server{Link: e.Server().Link, Group: e.Group}}); row.Key() == pg.Typed("server") {
					e.Group, e.Enabled = strings.TrimSpace(pg.Typed("group")), pg.r.PostForm.Has("enabled")
					items[i] = e.Stored()
					return vpnPatch("servers", items), nil
				}
			}
		}
		return nil, errServerChanged
	})
}

// listNode adds a node's links to the servers.
func (pg serverPages) listNode() error {
	n, err := pg.servers().Node(pg.r.Context(), pg.Typed("node"))
	if err != nil {
		return err
	}
	return pg.patch(func(current *provider.Provider) (map[string]any, error) {
		items, listed := slices.Clone(offering.Of(current).TypedServers()), profile.Entries(offering.Of(current).VPN())
		for _, e := range n.Servers() {
			if !slices.ContainsFunc(listed, func(other profile.Entry) bool { return other.Link == e.Link }) {
				items = append(items, e.Stored())
			}
		}
		return vpnPatch("servers", items), nil
	})
}

// Groups returns the names of all server groups that a server or a tariff has.
func (pg providerPage) Groups() (names []string) {
	for _, e := range profile.Entries(offering.Of(pg.Provider).VPN()) {
		names = append(names, e.Group)
	}
	for _, t := range offering.Of(pg.Provider).Tariffs() {
		names = append(names, t.Groups...)
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), isEmpty)
}
