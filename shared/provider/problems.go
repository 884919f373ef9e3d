package provider

import (
	"fmt"
	"maps"
	"slices"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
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

const (
	// maxBytes keeps a document within the size of an event, with its problems and
	// with the domains and migrations that are added later, which are never refused.
	maxBytes        = store.MaxTriggerBytes - 2*maxProblemBytes
	maxProblemBytes = 20_000
)

var tooLarge = lang.T(
	"the document takes %d KB, most of it here, and must stay under %d KB; the edits of a larger one can take an hour to work",
	"документ занимает %d КБ, в основном здесь, а должен быть меньше %d КБ; правки большего документа могут применяться до часа")

// oversized returns a problem at the largest field of a document that is too large.
func oversized(doc map[string]any) []fault.Problem {
	doc = withoutStatus(doc)
	size := store.Size(doc)
	if size <= maxBytes {
		return nil
	}
	largest := slices.MaxFunc(slices.Sorted(maps.Keys(doc)), func(a, b string) int { return store.Size(doc[a]) - store.Size(doc[b]) })
	return []fault.Problem{fault.At(schema.Shorten(largest, 60), tooLarge.F(size/1000, maxBytes/1000))}
}
