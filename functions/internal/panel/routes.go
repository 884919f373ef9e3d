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
		{"GET /panel/{$}", (*page).overview, []string{look}},
		{"POST /panel/leave", (*page).signOut, []string{""}},
		{"GET /panel/help/{page...}", (*page).help, []string{look}},

		{"GET /panel/customers", (*page).listCustomers, []string{look}},
		{"/panel/customers/{uuid}", (*page).customer, []string{look, "edit", "free", "reset", "rotate"}},
		{"/panel/customers/export", (*page).exportCustomers, nil},
		{"/panel/customers/new", (*page).issue, nil},
		{"/panel/customers/extend", (*page).extend, nil},

		{"/panel/resellers", (*page).listResellers, nil},
		{"/panel/resellers/{id}", (*page).reseller, nil},
		{"GET /panel/resellers/{id}/export", (*page).exportStatement, nil},
		{"GET /panel/tariffs", (*page).listTariffs, nil},
		{"/panel/tariffs/new", (*page).addTariff, nil},
		{"/panel/tariffs/edit/{id}", (*page).editTariff, nil},

		{"/panel/servers", (*page).showServers, nil},
		{"/panel/domains", (*page).domains, nil},
		{"GET /panel/progress", (*page).progress, nil},
		{"/panel/notifications", (*page).notifications, nil},
		{"/panel/edit/{form}", (*page).edit, nil},
		{"POST /panel/edit/{form}/preview", (*page).preview, nil},
		{"/panel/alerts", (*page).alerts, nil},
		{"/panel/access", (*page).access, nil},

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
