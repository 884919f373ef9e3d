package nodedaemon

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// CheckTarget shakes hands with the site that a Reality server poses as, which Xray does for every client.
// It tries twice. The error is a nodeapi.Trouble.
func CheckTarget(ctx context.Context, r xrayapi.Reality) error {
	err := shakeHands(ctx, r)
	if err != nil {
		err = shakeHands(ctx, r)
	}
	return err
}

// shakeHands keeps its words the same from try to try, since each change of a node's trouble is a write of the provider's status.
func shakeHands(ctx context.Context, r xrayapi.Reality) error {
	ctx, cancel := context.WithTimeout(ctx, 4*time.Second)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, r.Network, r.Target)
	if lookup, isLookup := errors.AsType[*net.DNSError](err); isLookup {
		return nodeapi.Trouble{Code: nodeapi.TargetNotFound, Subject: r.Target, Detail: lookup.Name}
	}
	if err != nil {
		return nodeapi.Trouble{Code: nodeapi.TargetSilent, Subject: r.Target}
	}
	defer func() { _ = conn.Close() }()
	if r.SendsProxyHeader {
		return nil
	}
	config := &tls.Config{
		ServerName: cmp.Or(r.ServerNames...), MinVersion: tls.VersionTLS13, CurvePreferences: []tls.CurveID{tls.X25519MLKEM768, tls.X25519},
		InsecureSkipVerify: true, //nolint:gosec // Reality takes any certificate, and nothing is sent.
	}
	if tls.Client(conn, config).HandshakeContext(ctx) != nil {
		return nodeapi.Trouble{Code: nodeapi.TargetOldTLS, Subject: r.Target, Detail: config.ServerName}
	}
	return nil
}

// checkTargets checks each site once, and all at the same time.
func checkTargets(ctx context.Context, inbounds []managed) error {
	var group sync.WaitGroup
	errs, seen := make([]error, len(inbounds)), map[string]bool{}
	for i, in := range inbounds {
		if r := in.running.Reality; r != nil && !seen[r.Target] {
			seen[r.Target] = true
			group.Go(func() { errs[i] = CheckTarget(ctx, *r) })
		}
	}
	group.Wait()
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("%w; %w", err, nodeapi.Trouble{Code: nodeapi.ChangeTarget})
	}
	return nil
}
