package provider

import (
	"maps"
	"slices"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
)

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
