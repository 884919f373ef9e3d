package nodedaemon

import (
	"errors"
	"slices"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// troubles are what the provider must mend on the server.
func (n *node) troubles() []nodeapi.Trouble {
	if err := n.failing[reaching]; err != nil {
		return causes(nodeapi.Reaching, err) // What the other jobs last found is out of date.
	}
	all := slices.Concat(
		causes(nodeapi.Posing, n.failing[posing]), causes(nodeapi.Serving, n.failing[serving]),
		causes(nodeapi.Counting, n.failing[counting]), causes(nodeapi.Refusing, n.failing[refusing]))
	return all[:min(len(all), nodeapi.MaxListed)]
}

// causes returns a trouble for each of the errors that err joins.
func causes(j nodeapi.Job, err error) (all []nodeapi.Trouble) {
	if err == nil {
		return nil
	}
	if joined, isJoined := err.(interface{ Unwrap() []error }); isJoined {
		for _, part := range joined.Unwrap() {
			all = append(all, causes(j, part)...)
		}
		return all
	}
	t, hasCode := errors.AsType[nodeapi.Trouble](err)
	if !hasCode {
		t = nodeapi.Trouble{Code: nodeapi.Other, Subject: err.Error()}
	}
	t.Job, t.Subject, t.Detail = j, schema.Shorten(t.Subject, nodeapi.MaxTrouble), schema.Shorten(t.Detail, nodeapi.MaxTrouble)
	return []nodeapi.Trouble{t}
}
