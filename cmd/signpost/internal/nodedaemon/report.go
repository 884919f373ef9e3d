package nodedaemon

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// report sends the node's traffic and vitals. It reports whether the reply shows that a poll would bring nothing.
func (n *node) report(ctx context.Context) (upToDate bool) {
	n.reportedAt = time.Now()
	version, err := n.sendAll(ctx)
	n.note(ctx, reporting, err)
	return err == nil && n.state.Users != nil && version == n.state.Cursor
}

// sendAll saves each report with its id before sending it, and sends that same report until Signpost confirms it.
func (n *node) sendAll(ctx context.Context) (version int64, err error) {
	vitals := n.vitals(ctx)
	// Signpost would no longer know a report this old for a repeat.
	if time.Since(n.state.SendingSince) > nodeapi.ReportLife {
		n.state.Unconfirmed = nil
	}
	if len(n.state.Unconfirmed) > 0 {
		if _, err := n.sendUnconfirmed(ctx, vitals); err != nil {
			return 0, err
		}
	}
	if len(n.state.Unreported) == 0 {
		return n.API.report(ctx, nodeapi.Report{ID: rand.Text(), Usage: []nodeapi.Usage{}}, vitals)
	}
	for usage := range slices.Chunk(slices.Collect(maps.Values(n.state.Unreported)), nodeapi.MaxReportEntries) {
		n.state.Unconfirmed = append(n.state.Unconfirmed, nodeapi.Report{ID: rand.Text(), Usage: usage})
	}
	n.state.SendingSince = time.Now()
	clear(n.state.Unreported)
	return n.sendUnconfirmed(ctx, vitals)
}

func (n *node) sendUnconfirmed(ctx context.Context, vitals nodeapi.Vitals) (version int64, err error) {
	if err := n.save(); err != nil {
		return 0, err
	}
	for len(n.state.Unconfirmed) > 0 {
		if version, err = n.API.report(ctx, n.state.Unconfirmed[0], vitals); err != nil {
			return 0, err
		}
		n.state.Unconfirmed = n.state.Unconfirmed[1:]
	}
	return version, n.save()
}
