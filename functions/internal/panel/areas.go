package panel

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
