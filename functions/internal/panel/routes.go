package panel

import (
	"net/http"
	"slices"
)

// route is a page behind the sign-in. It is for owners, apart from what it names for support.
type route struct {
	pattern string
	handle  func(*page) error
	// forSupport has the actions that the role support may send. look stands for opening the page.
	forSupport []string
}

const look = "GET"

func routes() []route {
	return []route{
		{"GET /panel/{$}", in(overviewPages.overview), []string{look}},
		{"POST /panel/leave", in(signInPages.signOut), []string{""}},
		{"GET /panel/help/{page...}", in(overviewPages.help), []string{look}},

		{"GET /panel/customers", in(customerPages.listCustomers), []string{look}},
		{"/panel/customers/{uuid}", in(customerPages.customer), []string{look, "edit", "free", "reset", "rotate"}},
		{"/panel/customers/export", in(customerPages.exportCustomers), nil},
		{"/panel/customers/new", in(customerPages.issue), nil},
		{"/panel/customers/extend", in(customerPages.extend), nil},

		{"/panel/resellers", in(resellerPages.listResellers), nil},
		{"/panel/resellers/{id}", in(resellerPages.reseller), nil},
		{"GET /panel/resellers/{id}/export", in(resellerPages.exportStatement), nil},
		{"GET /panel/tariffs", in(tariffPages.listTariffs), nil},
		{"/panel/tariffs/new", in(tariffPages.addTariff), nil},
		{"/panel/tariffs/edit/{id}", in(tariffPages.editTariff), nil},

		{"/panel/servers", in(serverPages.showServers), nil},
		{"/panel/domains", in(domainPages.domains), nil},
		{"GET /panel/progress", in(domainPages.progress), nil},
		{"/panel/notifications", in(notificationPages.notifications), nil},
		{"/panel/edit/{form}", in(editorPages.edit), nil},
		{"POST /panel/edit/{form}/preview", in(editorPages.preview), nil},
		{"/panel/alerts", in(teamPages.alerts), nil},
		{"/panel/access", in(teamPages.access), nil},

		{"/panel/", func(*page) error { return errNoPage }, nil},
	}
}

func (r route) admits(pg *page) bool {
	asked := look
	if pg.r.Method == http.MethodPost {
		asked = pg.Typed("action")
	}
	return pg.IsOwner() || slices.Contains(r.forSupport, asked)
}

// IsOwner reports whether the visitor may do everything.
func (pg *page) IsOwner() bool { return pg.grant.IsOwner() }

// Visitor is the name of the access that the visitor has signed in with, if it has one.
func (pg *page) Visitor() string { return pg.grant.Name }

// providerPage is a page with what several areas share: the provider's desks, its tariffs, and saving its document.
type providerPage struct{ *page }

// Each area of the panel has its handlers, and what only its templates call, on a type of its own.
type (
	signInPages       struct{ providerPage }
	overviewPages     struct{ providerPage }
	customerPages     struct{ providerPage }
	resellerPages     struct{ providerPage }
	tariffPages       struct{ providerPage }
	serverPages       struct{ providerPage }
	domainPages       struct{ providerPage }
	notificationPages struct{ providerPage }
	editorPages       struct{ providerPage }
	teamPages         struct{ providerPage }
)

// in makes a handler of an area's method.
func in[Area ~struct{ providerPage }](handle func(Area) error) func(*page) error {
	return func(pg *page) error {
		area := Area{providerPage{pg}}
		pg.area = area
		return handle(area)
	}
}
