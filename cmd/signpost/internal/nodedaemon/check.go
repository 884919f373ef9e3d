package nodedaemon

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Check tests what a node depends on, and tells found of each result. An error says what to mend.
func Check(ctx context.Context, o Options, found func(what string, err error)) {
	found("Signpost takes the token", checkToken(ctx, o.API))
	var all map[string]xrayapi.Inbound
	x, err := xrayapi.Dial(ctx, o.XrayAPI)
	if err == nil {
		defer x.Close()
		all, err = x.Inbounds(ctx)
	}
	found("Xray's API answers", err)
	if err != nil {
		return
	}
	var inbounds []managed
	for _, in := range o.Inbounds {
		m, err := in.among(all)
		if err == nil {
			inbounds, err = append(inbounds, m), checkFlow(ctx, x, in)
		}
		found(fmt.Sprintf("The inbound %s can be managed", in.Tag), err)
	}
	found("Xray counts each user's traffic", testCounting(ctx, x))
	if slices.ContainsFunc(inbounds, func(m managed) bool { return m.running.Protocol == xrayapi.VLESS }) {
		found("Xray counts downloads as they go, with splicing off", checkSplicing(o.XrayAPI))
	}
	_, err = x.RuleTags(ctx)
	found("Former users' open connections can be refused", err)
	if err == nil {
		checkGuards(ctx, x, o.Allowed, inbounds, found)
	}
	if slices.ContainsFunc(inbounds, func(m managed) bool { return m.running.Reality != nil }) {
		found("The site that it poses as answers", checkTargets(ctx, inbounds))
		if version := xrayVersion(ctx, o.XrayProgram); version != "" {
			found("Xray's version suits every app", checkVersion(version))
		}
	}
}

func checkGuards(ctx context.Context, x *xrayapi.Conn, allowed Allowed, inbounds []managed, found func(what string, err error)) {
	if len(inbounds) == 0 {
		return
	}
	for _, g := range allowed.guards() {
		holds, err := g.holds(ctx, x, inbounds)
		if err == nil && !holds {
			err = errors.New(g.advice)
		}
		found(g.title, err)
	}
}

func checkToken(ctx context.Context, api API) error {
	if err := api.Complete(); err != nil {
		return err
	}
	_, err := api.changes(ctx, 0, false)
	if errors.Is(err, errToken) {
		return fmt.Errorf("%w; put a new one from `signpost node token PROVIDER --name NAME` in SIGNPOST_NODE_TOKEN", err)
	}
	return err
}

// checkFlow finds a node that runs with other flags than the check.
func checkFlow(ctx context.Context, x *xrayapi.Conn, in Inbound) error {
	if in.Group != "" {
		return nil // Its users may have flows of their own.
	}
	users, err := x.Users(ctx, in.Tag)
	for _, user := range users {
		if in.Flow != "" && subscriptionOf(user.Email) != "" && user.Flow != in.Flow {
			return fmt.Errorf("its users have no flow; run the node with --inbound %s:%s", in.Tag, in.Flow)
		}
	}
	return err
}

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

// xrayVersion is empty if the program cannot be run. Xray's API does not tell its version.
func xrayVersion(ctx context.Context, program string) string {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	output, _ := exec.CommandContext(ctx, program, "version").Output()
	words := strings.Fields(string(output))
	if len(words) < 2 {
		return ""
	}
	return schema.Shorten(words[1], 30)
}

func checkVersion(version string) error {
	if warning := nodeapi.XrayWarning(version); warning.EN != "" {
		return errors.New(warning.EN)
	}
	return nil
}

// CheckXray says so if the program is an Xray that does not suit every app.
func CheckXray(ctx context.Context, program string) error {
	return checkVersion(xrayVersion(ctx, program))
}
