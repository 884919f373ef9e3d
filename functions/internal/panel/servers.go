package panel

import (
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/node"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

func (pg providerPage) servers() node.Machines {
	return node.Machines{DB: pg.DB, Provider: pg.Provider, URL: pg.URL}
}

type serversView struct {
	node.Offer
	List  *serverList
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
	v := serversView{List: pg.newServerList(), Add: pg.newForm("node", node.NodeFields, nil), Update: desk.Install() + " &&\nsignpost node setup --update --out /etc/signpost"}
	return pg.act(map[string]action{
		"node": pg.once(func() (string, error) {
			values, err := v.Add.values()
			if err != nil {
				return "", err
			}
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
		"servers": func() (string, error) { return pg.done("served"), pg.saveServers(v.List) },
		"list":    func() (string, error) { return pg.done("listed"), pg.listNode() },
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
		v.List.describe(survey.Offer)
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

func vpnPatch(key string, value any) map[string]any {
	return map[string]any{"vpn": map[string]any{key: value}}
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
