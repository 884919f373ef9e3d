// Package providers has the functions of the provider API, and the panel.
package providers

import "github.com/signpost-vpn/signpost/functions/serve"

// Functions lists them for the catalog.
var Functions = []serve.Function{
	providerProfile, providerDomains, providerMigrations, providerNotifications, providerStats, providerRedirects,
	providerSubscriptions, providerResellers, providerServers, providerAlerts, providerAccess, providerImport, providerPanel,
}

func providerFunction(name string, routes ...serve.Route) serve.Function {
	return serve.Function{Name: name, Part: serve.VPNPart, Caller: serve.Provider, Access: serve.Data, Size: serve.Modest, AtOnce: serve.UsualAtOnce, Routes: routes}
}
