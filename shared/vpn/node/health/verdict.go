package health

import (
	"encoding/json"
	"slices"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Outcome says whether a customer can connect.
type Outcome string

// The outcomes.
const (
	Connects Outcome = "works"
	Fails    Outcome = "fails"
	// CannotKnow is for servers that no node vouches for.
	CannotKnow Outcome = "unknown"
)

// Finding is a reason why a customer cannot connect or, without Stops, why it may seem so.
type Finding struct {
	Stops bool
	Text  lang.Text
}

// MarshalJSON writes the English text.
func (f Finding) MarshalJSON() ([]byte, error) {
	return json.Marshal(map[string]any{"stops": f.Stops, "message": f.Text.EN})
}

// Verdict is an outcome with its reasons. Unless the outcome is Connects, the first finding sums it up.
type Verdict struct {
	Outcome  Outcome   `json:"verdict"`
	Findings []Finding `json:"findings"`
}

var (
	noServers = lang.T("You have no servers, so a link gives apps nothing to connect to.", "У вас нет серверов, поэтому приложениям не к чему подключаться.")
	noneWorks = lang.T("No server lets a customer in.", "Ни один сервер не пускает клиентов.")
	allGone   = lang.T("You have retired every node, so no server learns of your customers. Add a node.",
		"Все узлы удалены, поэтому серверы не знают о ваших клиентах. Добавьте узел.")
	noNodes = lang.T("Signpost cannot know whether the servers work: no node has reported yet. A server accepts a subscription only if it runs signpost node.",
		"Signpost не может знать, работают ли серверы: ни один узел ещё не вышел на связь. Сервер примет подписку, только если на нём работает signpost node.")
	noneIsSure = lang.T("Signpost cannot know whether the servers work: no working node is known to run one of them.",
		"Signpost не может знать, работают ли серверы: неизвестно, какой из исправных узлов их обслуживает.")
)

// Judge says whether a customer who is in some groups, and so gets the given servers, can connect through any of them.
func (f Fleet) Judge(servers []protocol.Server, groups []string) Verdict {
	heard := slices.DeleteFunc(slices.Clone(f.Nodes), func(n Node) bool { return n.State == Unheard })
	switch {
	case len(servers) == 0:
		return Verdict{Fails, []Finding{{true, noServers}}}
	case len(heard) == 0 && len(f.retired) > 0:
		return Verdict{Fails, []Finding{{true, allGone}}}
	case len(heard) == 0:
		return Verdict{CannotKnow, []Finding{{false, noNodes}}}
	}
	outcomes, causes := map[Outcome]bool{}, []lang.Text{}
	for _, s := range servers {
		outcome, why := f.match(s).judge(heard, groups)
		outcomes[outcome] = true
		for _, cause := range why {
			if !slices.Contains(causes, cause) {
				causes = append(causes, cause)
			}
		}
	}
	v := Verdict{Fails, []Finding{{true, noneWorks}}}
	if outcomes[Connects] {
		v = Verdict{Connects, []Finding{}}
	} else if outcomes[CannotKnow] {
		v = Verdict{CannotKnow, []Finding{{false, noneIsSure}}}
	}
	for _, cause := range causes {
		v.Findings = append(v.Findings, Finding{v.Outcome == Fails, cause})
	}
	return v
}

// judge is Judge for one server. A server that matches no node could be on any, so all nodes count.
func (m Match) judge(heard []Node, groups []string) (Outcome, []lang.Text) {
	if m.Problem.EN != "" && !slices.Contains(groups, m.onlyGroup) {
		return Fails, []lang.Text{m.Problem}
	}
	nodes := slices.DeleteFunc(slices.Clone(heard), func(n Node) bool { return len(m.Nodes) > 0 && !slices.Contains(m.Nodes, n.Label()) })
	if len(nodes) == 0 {
		return CannotKnow, nil // Its node has yet to report.
	}
	count := map[Outcome]int{}
	var causes []lang.Text
	for _, n := range nodes {
		count[n.Outcome()]++
		causes = append(causes, n.Troubles()...)
	}
	switch {
	case count[Fails] == len(nodes):
		return Fails, causes
	case m.Doubt.EN != "":
		return CannotKnow, append(causes, m.Doubt)
	case len(m.Nodes) > 0 && count[Connects] > 0, count[Connects] == len(nodes):
		return Connects, causes
	default:
		return CannotKnow, causes
	}
}

// Outcome says whether the node lets its users in.
func (n Node) Outcome() Outcome {
	switch n.State {
	case Working:
		return Connects
	case Troubled:
		if n.HasNewToken && (n.trouble().EN == "" || outcomeInTrouble(n.Health.Vitals) != Fails) {
			return CannotKnow // It serves only those whom it knew before.
		}
		return outcomeInTrouble(n.Health.Vitals)
	default:
		return Fails
	}
}

// outcomeInTrouble says whether a node that is in trouble still lets its users in.
func outcomeInTrouble(v *nodeapi.Vitals) Outcome {
	mayServe := Fails
	if v.Users > 0 {
		mayServe = CannotKnow
	}
	if len(v.Troubles) == 0 {
		return mayServe // It has sent only text.
	}
	outcome := Connects
	for _, t := range v.Troubles {
		switch t.Job {
		case nodeapi.Reaching, nodeapi.Posing:
			return Fails
		case nodeapi.Counting, nodeapi.Refusing: // These keep nobody out.
		default:
			outcome = mayServe
		}
	}
	return outcome
}
