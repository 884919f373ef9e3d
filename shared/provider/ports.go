package provider

import (
	"fmt"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
)

var portLost = lang.T(
	"the port %s is dropped: subscription links go to https://%s, on port 443; serve them there, and remove the port",
	"порт %s отбрасывается: ссылки подписок ведут на https://%s, порт 443; принимайте их там и уберите порт")

// LostPorts names each host of a list that was typed with a port, though subscription links are built on it.
// The host still counts, since apps hash it without one.
func LostPorts(path string, list any) (problems []fault.Problem) {
	for i, item := range schema.AsWords(list) {
		typed, _ := item.(string)
		name, isHost := hostname.Canonical(typed)
		if port := hostname.Port(typed); isHost && port != "" && port != "443" {
			problems = append(problems, fault.At(fmt.Sprintf("%s[%d]", path, i), portLost.F(port, name)))
		}
	}
	return problems[:min(len(problems), schema.MaxProblems)]
}
