package provider_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

type shownControl struct {
	ID, Path, Was, Widget string
	IsSecret, IsRefused   bool
}

// formTour changes the controls of the panel's forms in a browser.
type formTour struct {
	Browser
	d      Desk
	script string
	serial int
	// served is what was known after the last save.
	served string
	// values are what the controls of the form in hand have been given, and attempts how many each has had.
	values   map[string]string
	attempts map[string]int
}

func inPage[T any](tour *formTour, format string, args ...any) (result T) {
	Must(tour.T, json.Unmarshal([]byte(tour.Eval("(() => {"+tour.script+"})() ?? JSON.stringify("+fmt.Sprintf(format, args...)+")")), &result))
	return result
}

func (tour *formTour) open(page string) {
	tour.Eval(`document.querySelectorAll("[data-guard]").forEach(form => form.dataset.guard = "")`)
	tour.Open(tour.d.URL + page)
}

func (tour *formTour) controls(form int) []shownControl {
	return inPage[[]shownControl](tour, "forms.controls(%d)", form)
}

// change reports whether a value was left to try.
func (tour *formTour) change(c shownControl) bool {
	tour.serial++
	value := inPage[*string](tour, "forms.change(%q, %d, %d, %q, %q)", c.ID, tour.attempts[c.ID], 10+tour.serial, tour.d.URL, HWIDOf("ann"))
	if tour.attempts[c.ID]++; value != nil {
		tour.values[c.ID] = *value
	}
	return value != nil
}

// save gives each control that is refused another value, until the form is taken or no value is left.
func (tour *formTour) save(form int) (taken bool) {
	for {
		inPage[any](tour, "forms.mark(%d) ?? null", form)
		tour.Click("[data-send]")
		if tour.Eval(`document.querySelector("#confirm") != null`) == "true" {
			tour.Click("#confirm")
		}
		if tour.Eval(`document.querySelector(".notice.bad") == null`) == "true" {
			return true
		}
		refused := slices.DeleteFunc(tour.controls(form), func(c shownControl) bool { return !c.IsRefused })
		if len(refused) == 0 || slices.ContainsFunc(refused, func(c shownControl) bool { return !tour.change(c) }) {
			return false
		}
	}
}

// visit saves some controls of a form together. If they exclude each other, it saves them in halves.
func (tour *formTour) visit(page string, form int, paths []string) {
	tour.open(page)
	tour.values, tour.attempts = map[string]string{}, map[string]int{}
	before := tour.controls(form)
	for _, c := range before {
		if slices.Contains(paths, c.Path) && !tour.change(c) {
			tour.T.Errorf("%s: there is no other value for %s", page, c.Path)
		}
	}
	switch taken := tour.save(form); {
	case taken:
		tour.check(page, form, before)
	case len(paths) == 1:
		tour.T.Errorf("%s: %s cannot be saved: %s", page, paths[0], tour.Eval(`document.querySelector(".notice.bad").innerText`))
	default:
		tour.visit(page, form, paths[:len(paths)/2])
		tour.visit(page, form, paths[len(paths)/2:])
	}
}

// known returns all that the API says, and what an app gets.
func (tour *formTour) known() string {
	d := tour.d
	config, _ := json.Marshal(ConfigAt(tour.T, d.Instance(), OldDomain, "hwid"))
	said := []string{string(config), d.API("GET", "/resellers/bot", nil).Body, d.API("GET", "/resellers/bot/statement", nil).Body}
	for _, f := range functions.Catalog() {
		for _, route := range f.Routes {
			if f.Caller == serve.Provider && route.Method == http.MethodGet && !regexp.MustCompile(`\{|count|export|stats|redirects`).MatchString(route.Path) {
				said = append(said, d.API("GET", strings.TrimPrefix(route.Path, "/api/provider"), nil).Body)
			}
		}
	}
	return strings.Join(said, "\n")
}

func (tour *formTour) check(page string, form int, before []shownControl) {
	shownOnce := tour.Eval(`document.querySelector(".secret")?.innerText ?? ""`)
	known, knownBefore := tour.known(), tour.served
	tour.served = known
	tour.open(page)
	makes := inPage[bool](tour, `forms.all()[%d].requestKey != null`, form)
	shown := map[string]string{}
	for _, c := range tour.controls(form) {
		shown[c.ID] = c.Was
	}
	// A form that only makes something is empty again. One that edits has kept some value, and must have kept all.
	edits := !makes && slices.ContainsFunc(before, func(c shownControl) bool { return tour.values[c.ID] != "" && shown[c.ID] != c.Was })
	for _, c := range before {
		value := tour.values[c.ID]
		if value == "" || c.IsSecret {
			continue
		}
		now, isThere := shown[c.ID]
		if !isThere || now == "" && c.Widget != "flag" {
			now = strings.Join(slices.Collect(maps.Values(shown)), " ") // A row has a new identity once it is changed.
		}
		if c.Widget == "flag" {
			now = strconv.FormatBool(now == "true")
		}
		if edits && (isThere || c.Widget == "text") && !strings.Contains(strings.ToLower(now), strings.ToLower(value)) {
			tour.T.Errorf("%s: %s shows %q after %q was saved", page, c.Path, now, value)
		}
		if !isServed(c, value, known+shownOnce, edits && isThere) || known == knownBefore {
			tour.T.Errorf("%s: nothing serves the %q that was saved in %s", page, value, c.Path)
		}
	}
}

// isServed finds a text anywhere. A short value that a control keeps must stand under its own key, if replies have that.
func isServed(c shownControl, value, known string, isKept bool) bool {
	key := `"` + c.Path[strings.LastIndex(c.Path, ".")+1:] + `":`
	switch c.Widget {
	case "size":
		gigabytes, _ := strconv.Atoi(value)
		value = strconv.Itoa(gigabytes << 30)
		fallthrough
	case "flag", "number", "angle", "choice", "picture":
		return !isKept || !strings.Contains(known, key) || regexp.MustCompile(key+`"?`+regexp.QuoteMeta(value)).MatchString(known)
	default:
		name, _, _ := strings.Cut(value, ": ")
		return strings.Contains(strings.ToLower(known), strings.ToLower(name))
	}
}

func TestEveryFormStoresWhatItShows(t *testing.T) {
	Slow(t, "it drives a browser")
	s := NewReseller(t, 1000, TwoTariffs())
	tour := &formTour{Browser: NewBrowser(t, s.URL), d: s.Desk("acme"), script: ReadFile(t, "tests/web/forms.js")}
	tour.d.API("POST", "/subscriptions", Object{"days": 30, "telegram_id": 1}).OK(t)
	s.Register("ann", OldDomain)
	tour.LiveIn("UTC")
	signIn(tour.Browser, s.World)

	// All pages are found before any form has added more.
	pages, forms := []string{"/panel/"}, map[string]int{}
	for i := 0; i < len(pages); i++ {
		tour.open(pages[i])
		forms[pages[i]] = inPage[int](tour, "forms.all().length")
		for _, link := range inPage[[]string](tour, "forms.links()") {
			if !slices.Contains(pages, link) && !strings.HasPrefix(link, "/panel/help") {
				pages = append(pages, link)
			}
		}
	}
	changed := 0
	for _, page := range pages {
		for form := forms[page] - 1; form >= 0; form-- { // An edit can take a later form off its page.
			tour.open(page)
			var paths []string
			for _, c := range tour.controls(form) {
				paths = append(paths, c.Path)
			}
			tour.visit(page, form, paths)
			changed += len(paths)
		}
	}
	Equal(t, fmt.Sprint("over 150 controls were changed, not ", changed), changed > 150, true)
}
