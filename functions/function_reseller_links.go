package functions

import (
	"net/http"

	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
)

var resellerLinks = Function{
	Name: "ResellerLinks", Caller: Reseller, Access: Data, Size: modest, atOnce: usualAtOnce,
	Routes: []Route{
		shopRoute(http.MethodGet, "/links", (*reseller.Shop).GetLinks),
		shopRoute(http.MethodPost, "/links", (*reseller.Shop).SetLinks),
	},
}
