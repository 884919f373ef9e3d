// Package functions is the catalog of what is deployed. Registration, local routing and the
// deploy command all come from it. Each folder has one caller's functions, a file for each.
package functions

import (
	"net/http"
	"slices"

	"github.com/signpost-vpn/signpost/functions/apps"
	"github.com/signpost-vpn/signpost/functions/nodes"
	"github.com/signpost-vpn/signpost/functions/platform"
	"github.com/signpost-vpn/signpost/functions/providers"
	"github.com/signpost-vpn/signpost/functions/resellers"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/functions/subscribers"
)

// Catalog returns every function, the config function first.
func Catalog() []serve.Function {
	return slices.Concat(
		apps.Functions, resellers.Functions, subscribers.Functions, nodes.Functions, providers.Functions,
		[]serve.Function{serve.UnknownRoute}, platform.Functions,
	)
}

// Deployed returns the functions of the parts that some settings have.
func Deployed(s serve.Settings) []serve.Function {
	return slices.DeleteFunc(Catalog(), func(f serve.Function) bool { return !s.Has(f.Part) })
}

// Public serves every deployed function that has routes, as Hosting does.
func Public(in *serve.Instance) http.Handler {
	mux := in.Mux(Deployed(in.Settings)...)
	if in.Settings.Has(serve.VPNPart) {
		mux.Handle("/{$}", http.RedirectHandler("/panel/", http.StatusFound)) // On Hosting, firebase.json does this.
	}
	return mux
}
