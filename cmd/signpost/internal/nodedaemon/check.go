package nodedaemon

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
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
