// Package subscribers has the function behind a subscription's link, which VPN apps and customers' browsers call.
package subscribers

import (
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
)

// Functions lists them for the catalog.
var Functions = []serve.Function{
	subscriptionLink,
}

var (
	links      = serve.PerInstance(func(in *serve.Instance) *link.Server { return &link.Server{DB: in.DB, Sites: in.Settings.Sites()} })
	linkChecks = serve.PerInstance(func(in *serve.Instance) *linkcheck.Recent { return &linkcheck.Recent{Checker: in.Settings.LinkCheck()} })
)
