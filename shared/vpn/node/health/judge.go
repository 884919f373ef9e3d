package health

import (
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// State is how a node is doing.
type State string

// The states.
const (
	Unheard  State = "unheard"
	Silent   State = "silent"
	Troubled State = "troubled"
	Blocked  State = "blocked"
	Working  State = "working"
)

// Field is where a node's problem stands in a provider's status.
const Field = "nodes"

const (
	silentAfter = 10 * time.Minute
	// A node's usual crowd is its largest of usualDays.
	usualDays = 7
	// A node looks blocked if it should have at least fewestExpected active users,
	// and has less than blockedShare of them. Smaller numbers come and go by chance.
	fewestExpected = 10
	blockedShare   = 0.2
)

// judge gives each of a provider's nodes its state.
func judge(nodes []Node, now time.Time) {
	var all crowd
	for _, n := range nodes {
		all = all.plus(n.crowd(now))
	}
	for i, n := range nodes {
		own := n.crowd(now)
		switch {
		case n.HeardAt.IsZero():
			nodes[i].State = Unheard
		case n.silent(now):
			nodes[i].State = Silent
		case own.fellAwayBeside(all.minus(own)):
			nodes[i].State = Blocked
		case n.HasNewToken, n.trouble().EN != "":
			nodes[i].State = Troubled
		default:
			nodes[i].State = Working
		}
	}
}

func (n Node) silent(now time.Time) bool { return now.Sub(n.HeardAt) > silentAfter }

// trouble is made from the node's codes. If it sends none, or one of a later release, its own text is shown as it is.
func (n Node) trouble() lang.Text {
	v := n.Health.Vitals
	if v == nil {
		return lang.Text{}
	}
	if text, isKnown := nodeapi.Describe(v.Troubles); isKnown {
		return lang.T(v.Trouble, schema.Shorten(text.RU, nodeapi.MaxTrouble))
	}
	return lang.Text{EN: v.Trouble}
}

// crowd is a number of active users: now, and on a usual day's busiest minute.
type crowd struct{ now, usual float64 }

func (c crowd) plus(other crowd) crowd  { return crowd{c.now + other.now, c.usual + other.usual} }
func (c crowd) minus(other crowd) crowd { return crowd{c.now - other.now, c.usual - other.usual} }

// crowd is empty for a node whose active users are not known.
func (n Node) crowd(now time.Time) (c crowd) {
	if n.Health.Vitals == nil || n.silent(now) {
		return c
	}
	c.now = float64(n.Health.Vitals.Active)
	for _, day := range n.Health.lastDays(now, usualDays) {
		c.usual = max(c.usual, float64(day.MostActive))
	}
	return c
}

// fellAwayBeside allows for the night, when every node's crowd shrinks alike.
func (c crowd) fellAwayBeside(others crowd) bool {
	if others.usual == 0 {
		return false
	}
	expected := c.usual * others.now / others.usual
	return expected >= fewestExpected && c.now < expected*blockedShare
}

var (
	silentText = lang.T(
		"node %s has been silent since %s UTC; run `signpost node check` on it, or revoke its token if it is retired",
		"узел %s молчит с %s UTC; запустите на нём `signpost node check` или отзовите его токен, если он больше не нужен")
	blockedText = lang.T(
		"node %s has lost most of its active users while the other nodes have not, so its address may be blocked; try it from your users' network",
		"узел %s потерял большую часть активных пользователей, а остальные узлы — нет: возможно, его адрес заблокирован; проверьте его из сети ваших пользователей")
	newTokenText = lang.T(
		"node %s has not used its new token, and learns of no purchase until it does; put the token in /etc/signpost/node.env on it, and restart signpost-node",
		"узел %s ещё не использовал новый токен и до тех пор не узнаёт о покупках; запишите токен в /etc/signpost/node.env и перезапустите signpost-node")
	troubleText = lang.T("node %s says: %s", "узел %s сообщает: %s")
)

// Troubles says what is wrong with a node, and what to do. The words stay the same
// for as long as the trouble does, since each change is a write of the provider's status.
func (n Node) Troubles() (troubles []lang.Text) {
	if n.State == Silent {
		return []lang.Text{silentText.F(n.Label(), n.HeardAt.UTC().Format("2006-01-02 15:04"))}
	}
	if n.HasNewToken {
		troubles = append(troubles, newTokenText.F(n.Label()))
	}
	if n.State == Blocked {
		troubles = append(troubles, blockedText.F(n.Label()))
	}
	if n.trouble().EN != "" {
		troubles = append(troubles, troubleText.F(n.Label(), n.trouble()))
	}
	return troubles
}

// Problems returns the troubles of all the nodes, each with its node's label as the subject.
func Problems(nodes []Node) (problems []fault.Problem) {
	for _, n := range nodes {
		for _, trouble := range n.Troubles() {
			p := fault.At(Field, trouble)
			p.Subject = n.Label()
			problems = append(problems, p)
		}
	}
	return problems
}

var (
	openTexts = map[string]lang.Text{
		nodeapi.PrivateNetwork: lang.T("its private network and its own services", "его частная сеть и его собственные службы"),
		nodeapi.SMTP:           lang.T("port 25, by which spam is sent", "порт 25, через который рассылают спам"),
		nodeapi.BitTorrent:     lang.T("BitTorrent, for which hosts close servers", "BitTorrent, за который хостеры закрывают серверы"),
	}
	openText = lang.T(
		"node %s leaves open to subscribers %s; run `signpost node setup --update --out /etc/signpost` on it, and the commands that this prints",
		"на узле %s подписчикам доступно лишнее: %s; выполните на нём `signpost node setup --update --out /etc/signpost` и команды, которые она напечатает")
	warningText = lang.T("node %s: %s", "узел %s: %s")
)

// Warnings are what should be mended on a node that works.
func (n Node) Warnings() (warnings []lang.Text) {
	if n.Health.Vitals == nil {
		return nil
	}
	for _, open := range n.setup().Open {
		if what, isKnown := openTexts[open]; isKnown {
			warnings = append(warnings, openText.F(n.Label(), what))
		}
	}
	if warning := nodeapi.XrayWarning(n.Health.Vitals.XrayVersion); warning.EN != "" {
		warnings = append(warnings, warningText.F(n.Label(), warning))
	}
	return warnings
}
