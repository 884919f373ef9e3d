// Package nodes has the functions that `signpost node` calls.
package nodes

import "github.com/signpost-vpn/signpost/functions/serve"

// Functions lists them for the catalog.
var Functions = []serve.Function{
	nodeUsers, nodeTraffic,
}
