package health

import (
	"cmp"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Match is how one server fits a provider's nodes.
type Match struct {
	// Nodes are the labels of the nodes that the server's link leads to.
	Nodes []string
	// Problem says why nobody can connect, and Doubt why that may be so. Both are empty if nothing is known against the link.
	Problem, Doubt lang.Text
	// Unguarded says that the server has a group, and that no node is known to keep the others out.
	Unguarded lang.Text

	guarded bool
	// onlyGroup is set if the Problem is that the node turns away everybody outside that group.
	onlyGroup string
}

// Matching is how a provider's servers and nodes fit each other.
type Matching struct {
	// Servers has a match for each server, in their order.
	Servers []Match
	nodes   []Node
}

// signs are the ways to tell that a link leads to a node, the surest first.
var signs = []func(protocol.Server, Node) bool{
	func(s protocol.Server, n Node) bool { return hasAddress(s, n) && hasPort(s, n) },
	hasKey,
	hasAddress,
	hasName,
}

func hasAddress(s protocol.Server, n Node) bool {
	return slices.ContainsFunc(n.setup().Addresses, func(address string) bool { return strings.EqualFold(address, s.Host) })
}

func hasPort(s protocol.Server, n Node) bool {
	return slices.ContainsFunc(n.setup().Inbounds, func(in nodeapi.Inbound) bool { return in.Port == s.Port })
}

func hasKey(s protocol.Server, n Node) bool {
	return s.Security.PublicKey != "" && slices.ContainsFunc(n.setup().Inbounds, func(in nodeapi.Inbound) bool { return in.PublicKey == s.Security.PublicKey })
}

func hasName(s protocol.Server, n Node) bool {
	return strings.EqualFold(strings.TrimSuffix(s.Name, " Trojan"), n.Label())
}

var (
	retiredText = lang.T(
		"the server %s leads to node %s, which is retired and learns of no new customer; remove the link",
		"сервер %s ведёт на узел %s, который удалён и не узнаёт о новых клиентах; уберите ссылку")
	misfitText = lang.T(
		"the server %s does not fit node %s, so nobody can connect: %s",
		"сервер %s не подходит к узлу %s, и подключиться нельзя: %s")
	otherPortText = lang.T(
		"the server %s has port %d, but node %s listens on %d; that works only if something forwards the port",
		"у сервера %s порт %d, а узел %s слушает %d; это работает, только если порт перенаправлен")
	noNodeText = lang.T(
		"no node has the key, the address or the name of the server %s, so it may let no customer in",
		"ни у одного узла нет ключа, адреса или имени сервера %s, поэтому он может не пускать клиентов")
	unguardedText = lang.T(
		"no node enforces the group %[1]s on the server %[2]s, so any customer who learns its link can connect; run its node with --inbound TAG@%[1]s",
		"ни один узел не ограничивает сервер %[2]s группой %[1]s, поэтому подключится любой клиент, узнавший его ссылку; запустите его узел с --inbound ТЕГ@%[1]s")
	otherGroupText = lang.T(
		"the server %[1]s is offered to customers whom node %[2]s turns away, since it serves only the group %[3]s; give the server that group",
		"сервер %[1]s получают клиенты, которых узел %[2]s не пустит: он обслуживает только группу %[3]s; укажите серверу эту группу")
	noLinkText = lang.T(
		"node %s has no link among your servers, so no app uses it",
		"для узла %s нет ссылки в списке серверов, поэтому приложения его не используют")
)

// Match matches servers to the fleet. A node that reports no inbounds may run any server, so it raises no problem or doubt.
func (f Fleet) Match(servers []protocol.Server) Matching {
	m := Matching{nodes: f.Nodes}
	for _, s := range servers {
		match := f.match(s)
		if s.Group != "" && !match.guarded && match.Problem.EN == "" {
			match.Unguarded = unguardedText.F(s.Group, s.Label())
		}
		m.Servers = append(m.Servers, match)
	}
	return m
}

func (f Fleet) match(s protocol.Server) Match {
	if !s.IsUnderstood() {
		return Match{}
	}
	for _, sign := range signs {
		lacksSign := func(n Node) bool { return !sign(s, n) }
		if nodes := slices.DeleteFunc(slices.Clone(f.Nodes), lacksSign); len(nodes) > 0 {
			return fit(s, nodes)
		}
		// A node of the same name that has not reported its setup yet may be the retired machine, added again.
		if retired := slices.DeleteFunc(slices.Clone(f.retired), lacksSign); len(retired) > 0 && !f.hasUnknownNamed(retired[0].Name) {
			return Match{Problem: retiredText.F(s.Label(), retired[0].Name)}
		}
	}
	if len(f.Nodes) == 0 || slices.ContainsFunc(f.Nodes, Node.isUnknown) {
		return Match{}
	}
	return Match{Doubt: noNodeText.F(s.Label())}
}

func (n Node) isUnknown() bool { return len(n.setup().Inbounds) == 0 }

func (f Fleet) hasUnknownNamed(name string) bool {
	return slices.ContainsFunc(f.Nodes, func(n Node) bool { return n.isUnknown() && n.Label() == name })
}

// fit finds no problem if any of the nodes takes the link, since one address may stand for several.
func fit(s protocol.Server, nodes []Node) (m Match) {
	for _, n := range nodes {
		m.Nodes = append(m.Nodes, n.Label())
	}
	if slices.ContainsFunc(nodes, Node.isUnknown) {
		return m
	}
	if m.Problem, m.Doubt = differences(s, nodes); m.Problem.EN != "" {
		return m
	}
	m.guarded = true
	for _, n := range nodes {
		for _, in := range n.inboundsFor(s) {
			m.guarded = m.guarded && in.Group != ""
			if in.Group != "" && in.Group != s.Group {
				m.Problem, m.onlyGroup = otherGroupText.F(s.Label(), n.Label(), in.Group), in.Group
			}
		}
	}
	return m
}

// inboundsFor returns the node's inbounds that a link may lead to.
func (n Node) inboundsFor(s protocol.Server) (taking []nodeapi.Inbound) {
	for _, in := range n.setup().Inbounds {
		if _, difference := compare(in, s); difference.EN == "" {
			taking = append(taking, in)
		}
	}
	if at := slices.IndexFunc(taking, func(in nodeapi.Inbound) bool { return in.Port == s.Port }); at >= 0 {
		return taking[at : at+1]
	}
	// Behind a web server, there is no telling which of them it leads to.
	if at := slices.IndexFunc(taking, func(in nodeapi.Inbound) bool { return in.Group == s.Group }); at >= 0 {
		return taking[at : at+1]
	}
	return taking
}

// differences goes by the inbound that is most like the link.
func differences(s protocol.Server, nodes []Node) (problem, doubt lang.Text) {
	closest := -1
	for _, n := range nodes {
		for _, in := range n.setup().Inbounds {
			agreed, difference := compare(in, s)
			if difference.EN == "" {
				problem, doubt, closest = lang.Text{}, lang.Text{}, agreed
				// A link with TLS or none may well pass through a web server.
				if in.Port == s.Port || in.PublicKey == "" || !hasAddress(s, n) {
					return problem, doubt
				}
				doubt = otherPortText.F(s.Label(), s.Port, n.Label(), in.Port)
			} else if agreed > closest {
				problem, closest = misfitText.F(s.Label(), n.Label(), difference), agreed
			}
		}
	}
	return problem, doubt
}

// compare returns the first thing in which a link differs from an inbound, and how many agree before it.
func compare(in nodeapi.Inbound, s protocol.Server) (agreed int, difference lang.Text) {
	allows := func(list []string, value string) bool { return len(list) == 0 || slices.Contains(list, value) }
	const shortIDLength = 16
	shortID := strings.ToLower(s.Security.ShortID) + strings.Repeat("0", max(0, shortIDLength-len(s.Security.ShortID)))
	comparisons := []struct {
		agrees     bool
		difference lang.Text
	}{
		{in.Protocol == s.Protocol, lang.T("the node manages no inbound of the protocol %s", "узел не управляет ни одним входящим подключением с протоколом %s").F(s.Protocol)},
		{in.PublicKey == s.Security.PublicKey, lang.T("the link has another Reality key (pbk) than the node, perhaps an old one", "в ссылке не тот ключ Reality (pbk), что на узле; возможно, старый")},
		{in.Transport == s.Transport.Kind, lang.T("the link has type=%s, and the node %s", "в ссылке type=%s, а на узле %s").F(s.Transport.Kind, in.Transport)},
		{in.Flow == s.Flow, lang.T("the link has the flow %q, and the node %q", "в ссылке flow %q, а на узле %q").F(s.Flow, in.Flow)},
		{allows(in.Ciphers, s.Cipher), lang.T("the node does not take the cipher %s", "узел не принимает шифр %s").F(s.Cipher)},
		{allows(in.ShortIDs, shortID), lang.T("the node does not have the link's short id (sid)", "на узле нет короткого id (sid) из ссылки")},
		{allows(in.ServerNames, strings.ToLower(cmp.Or(s.Security.ServerName, s.Host))), lang.T("the node does not answer to the link's server name (sni)", "узел не отвечает на имя сервера (sni) из ссылки")},
	}
	for i, c := range comparisons {
		if !c.agrees {
			return i, c.difference
		}
	}
	return len(comparisons), lang.Text{}
}

// Notes returns a node's warnings, and says so if no link leads to it.
func (m Matching) Notes(n Node) []lang.Text {
	isLinked := slices.ContainsFunc(m.Servers, func(match Match) bool { return slices.Contains(match.Nodes, n.Label()) })
	canTell := !n.isUnknown() || len(m.Servers) == 0 && n.State != Unheard
	if canTell && !isLinked {
		return append(n.Warnings(), noLinkText.F(n.Label()))
	}
	return n.Warnings()
}

// Findings returns all that does not fit: what surely fails, and what only deserves a look.
func (m Matching) Findings() (problems, notes []fault.Problem) {
	for _, match := range m.Servers {
		if match.Problem.EN != "" {
			problems = append(problems, fault.At("vpn.servers", match.Problem))
		}
		for _, note := range []lang.Text{match.Doubt, match.Unguarded} {
			if note.EN != "" {
				notes = append(notes, fault.At("vpn.servers", note))
			}
		}
	}
	for _, n := range m.nodes {
		for _, note := range m.Notes(n) {
			notes = append(notes, fault.At(Field, note))
		}
	}
	return problems, notes
}
