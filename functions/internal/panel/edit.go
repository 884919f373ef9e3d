package panel

import (
	"html/template"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/functions/internal/palette"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// subject is the part of a provider's document that one page edits.
type subject struct {
	Title lang.Text
	// The form shows the fields under paths, and leaves out the fields under except.
	paths, except []string
	// Looks is set if the fields show in the preview, and can differ by domain.
	Looks bool
}

var editors = map[string]subject{
	"settings": {Title: lang.T("App settings", "Настройки приложения"), paths: []string{"name", "logoUrl", "settings"}, Looks: true},
	"theme":    {Title: lang.T("Theme", "Тема"), paths: []string{"theme"}, Looks: true},
	"vpn":      {Title: lang.T("Terms and prices", "Условия и цены"), paths: []string{"vpn"}, except: []string{serversPath, "vpn.routing", tariffsPath}},
	"servers":  {Title: lang.T("Routing", "Маршрутизация"), paths: []string{"vpn.routing"}},
}

func (s subject) has(path string) bool {
	within := fault.Problem{Field: path}.Within
	return slices.ContainsFunc(s.paths, within) && !slices.ContainsFunc(s.except, within)
}

// editor is one subject's form, for the whole provider or for one domain's override.
type editor struct {
	subject
	*form
	Domain string
	// Tab is the section that is open.
	Tab  int
	Card card
}

// newEditor fills the form with what is stored.
func newEditor(s subject, p *provider.Provider, name string) *editor {
	e := &editor{subject: s, form: &form{}, Domain: name}
	for _, c := range controls("", lang.T("Provider", "Провайдер"), provider.Fields) {
		if !s.has(c.Path) || c.Path == "name" && name != "" {
			continue
		}
		if c.Type.Kind == schema.KindColor {
			c.Default = palette.Default(appearance.On(p, name), c.Key)
		}
		c.Was = e.stored(p, c)
		c.Value, e.Controls = c.Was, append(e.Controls, c)
	}
	return e
}

func (pg editorPages) editor() (*editor, error) {
	s, known := editors[pg.r.PathValue("form")]
	name := pg.r.FormValue("domain")
	if !known || name != "" && (!s.Looks || !pg.Provider.Uses(name) && !slices.Contains(pg.StrayOverrides(), name)) {
		return nil, errNoPage
	}
	return newEditor(s, pg.Provider, name), nil
}

// stored returns the text of a control for a provider. A value with a problem
// is shown as it was typed, so that it can be mended.
func (e *editor) stored(p *provider.Provider, c *control) string {
	if e.Domain == "" && slices.ContainsFunc(p.Problems, func(problem fault.Problem) bool { return problem.Within(c.Path) }) {
		return c.show(c.in(p.Raw))
	}
	look := appearance.On(p, e.Domain)
	values := maps.Clone(p.Values)
	values["logoUrl"], values["settings"], values["theme"] = look.LogoURL, look.Settings, look.Theme
	value := c.in(values.Plain())
	// A price list that is saved replaces the built-in one whole, so its rows must hold that.
	if c.Widget() == widgetPrices && offering.Of(p).UsesBuiltInPrices(c.Key) {
		return c.Preset()
	}
	if value == nil && c.Type.Kind == schema.KindChoice {
		return c.Preset()
	}
	return c.show(value)
}

func (pg editorPages) edit() error {
	e, err := pg.editor()
	if err != nil {
		return err
	}
	e.Card = newCard(pg.Provider, e.Domain)
	e.Tab, _ = strconv.Atoi(pg.r.FormValue("tab"))
	if pg.r.Method != http.MethodPost {
		pg.sayWhatAppsGet(e)
		e.mark(pg.Provider.Problems)
		for _, c := range e.Controls {
			c.Focus = c.Path == pg.r.FormValue("field")
		}
		return pg.drawEditor(e)
	}
	pg.take(e.form)
	return pg.carryOut(func() (string, error) {
		if slices.Contains(pg.StrayOverrides(), e.Domain) && pg.r.PostForm.Has("inherit") {
			return pg.done("changed"), pg.store(e)
		}
		return pg.Path() + "?" + url.Values{"done": {"saved"}, "domain": {e.Domain}, "tab": {strconv.Itoa(e.Tab)}}.Encode(), pg.store(e)
	}, func() error {
		e.Card = e.draft(pg.Provider)
		return pg.drawEditor(e)
	})
}

func (pg editorPages) drawEditor(e *editor) error {
	sections := e.Sections()
	for i, s := range sections {
		if slices.ContainsFunc(s.Controls, func(c *control) bool { return c.Focus }) {
			e.Tab = i
		}
	}
	e.Tab = min(max(e.Tab, 0), len(sections)-1)
	return pg.render("edit", e.Title, e)
}

// patch is the merge patch that makes the changes, for the whole provider or in one domain's override.
func (e *editor) patch(p *provider.Provider, changes map[string]any) map[string]any {
	if e.Domain == "" {
		return keepShownPrices(p, changes)
	}
	overrides, at := typedOverrides(p, e.Domain)
	if at < 0 {
		at, overrides = len(overrides), append(overrides, map[string]any{"domain": e.Domain})
	}
	overrides[at] = e.overrideWith(overrides[at], changes, func(c *control) bool { return c.typed() == nil && (&editor{}).stored(p, c) != "" })
	return map[string]any{"overrides": overrides}
}

func (pg providerPage) store(e *editor) error {
	changes, err := e.changes()
	if err != nil {
		return err
	}
	if pg.r.PostForm.Has("inherit") {
		return pg.dropOverride(e.Domain)
	}
	return pg.patch(func(current *provider.Provider) (map[string]any, error) {
		if err := e.clashes(func(c *control) string { return e.stored(current, c) }); err != nil {
			return nil, err
		}
		return pg.withOwnValuesSettled(e, current, e.patch(current, changes))
	})
}

// sayWhatAppsGet replaces the notice after a save, unless apps now get what the form shows.
func (pg providerPage) sayWhatAppsGet(e *editor) {
	if pg.r.URL.Query().Get("done") != "saved" {
		return
	}
	switch {
	case !e.Looks:
		pg.Notice = pg.Say(notices["served"])
	case !pg.Provider.Premium(time.Now()):
		pg.Notice, pg.Caution = "", pg.T("Saved. Premium is off, so apps get only your fallback hosts and mirrors until the operator turns it on.",
			"Сохранено. Premium выключен, поэтому, пока оператор его не включит, приложения получают только запасные хосты и зеркала.")
	case e.has("theme") && !appearance.On(pg.Provider, e.Domain).Theme.Flag("enabled"):
		pg.Notice, pg.Caution = "", pg.T("Saved. Apps keep their own colours until you turn on “Use this theme”.",
			"Сохранено. Пока не включено «Использовать эту тему», приложения используют свои цвета.")
	}
}

// card is the preview of a subscription in the app.
type card struct {
	Name     string
	Colors   template.CSS
	Settings schema.Values
}

func newCard(p *provider.Provider, name string) card {
	look := appearance.On(p, name)
	if !look.Theme.Flag("enabled") {
		look.Theme = nil // Apps use a theme only when it is switched on.
	}
	return card{Name: p.Name, Colors: palette.Variables(look), Settings: look.Settings}
}

// preview draws the card for a form as it stands, with the code that draws it for real.
func (pg editorPages) preview() error {
	e, err := pg.editor()
	if err != nil {
		return err
	}
	pg.take(e.form)
	e.Card = e.draft(pg.Provider)
	return pg.render("card", e.Title, e)
}

func (e *editor) draft(p *provider.Provider) card {
	changes, _ := e.changes() // A value with a problem is left out of the card.
	return newCard(provider.Parse(p.ID, provider.MergePatch(p.Raw, e.patch(p, changes))), e.Domain)
}

// patch edits the provider's document, and asks first if that can cut customers off.
func (pg providerPage) patch(build func(current *provider.Provider) (map[string]any, error)) error {
	return provider.Patch(pg.r.Context(), pg.DB, pg.Provider.ID, func(current *provider.Provider) (map[string]any, error) {
		patch, err := build(current)
		if err != nil {
			return nil, err
		}
		return patch, pg.askIfCustomersLose(current, provider.Parse(current.ID, provider.MergePatch(current.Raw, patch)))
	})
}

// askIfCustomersLose asks before an edit takes servers, or the whole service, from sold subscriptions.
func (pg providerPage) askIfCustomersLose(before, after *provider.Provider) error {
	if len(after.Problems) > len(before.Problems) {
		return nil // The edit will be refused.
	}
	var effects []lang.Text
	was, is := profile.Of(offering.Of(before).VPN()), profile.Of(offering.Of(after).VPN())
	gone := lostServers(was.Servers, is.Servers)
	if len(gone) > 0 {
		effects = append(effects,
			lang.T("Servers that apps drop at their next update: %s", "Серверы, которые исчезнут из приложений при обновлении: %s").F(strings.Join(gone, ", ")),
			lang.T("Servers that remain: %d", "Останется серверов: %d").F(len(is.Servers)))
	}
	// A server can stay, and yet be lost to a tariff.
	for _, old := range offering.Of(before).Tariffs() {
		groups := old.Groups
		if t, stays := offering.Of(after).Tariff(old.ID); stays {
			groups = t.Groups
		}
		lost := slices.DeleteFunc(lostServers(was.For(old.Groups).Servers, is.For(groups).Servers), func(name string) bool { return slices.Contains(gone, name) })
		if len(lost) > 0 {
			effects = append(effects, lang.T("Customers on %s lose: %s", "Клиенты тарифа «%s» потеряют: %s").F(pg.TariffName(old.ID), strings.Join(lost, ", ")))
		}
	}
	if offering.Of(after).VPN().Flag("requireHwid") && !offering.Of(before).VPN().Flag("requireHwid") {
		effects = append(effects, lang.T("Every app that sends no HWID loses its servers at its next update.", "Каждое приложение без HWID потеряет серверы при следующем обновлении."))
	}
	if len(effects) == 0 {
		return nil
	}
	n, err := pg.customers().CountRunning(pg.r.Context())
	if err != nil || n == 0 {
		return err
	}
	effects = append(effects, lang.T("Subscriptions that this can affect: %s", "Подписок, которые это может затронуть: %s").F(pg.Capped(n)))
	return pg.ask(lang.T("This can cut customers off. Save it?", "Это может отключить клиентов. Сохранить?"), effects...)
}

// lostServers names the servers whose address none of those kept has.
func lostServers(before, kept []protocol.Server) (names []string) {
	for _, s := range before {
		same := func(other protocol.Server) bool {
			if !s.IsUnderstood() { // Of its protocol, only the link is known.
				return other.Link == s.Link
			}
			return other.Host == s.Host && other.Port == s.Port
		}
		if !slices.ContainsFunc(kept, same) {
			names = append(names, s.Label())
		}
	}
	return names
}
