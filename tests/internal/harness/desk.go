package harness

import (
	"encoding/csv"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/shared/provider/token"
)

// Found follows a search through all its pages, and returns the uuids.
func (d Desk) Found(query string) (ids []string) {
	d.T.Helper()
	for cursor := ""; ; {
		page := d.API("GET", "/subscriptions?"+query+"&cursor="+cursor, nil).OK(d.T)
		for _, item := range Items(page, "items") {
			ids = append(ids, Text(item, "uuid"))
		}
		if cursor = Text(page, "cursor"); cursor == "" {
			return ids
		}
	}
}

// PanelPages are those that need no id.
var PanelPages = []string{
	"/panel/", "/panel/customers", "/panel/customers/new", "/panel/customers/extend", "/panel/customers/hand-over", "/panel/resellers", "/panel/servers", "/panel/domains",
	"/panel/tariffs", "/panel/tariffs/new", "/panel/notifications", "/panel/edit/settings", "/panel/edit/theme", "/panel/edit/vpn", "/panel/edit/servers",
	"/panel/alerts", "/panel/access", "/panel/help/providers/README.md",
}

// Desk is a provider at its API, or signed in to its panel.
type Desk struct {
	*World
	Base, Token, Cookie, FormKey string
}

func (d Desk) At(base string) Desk {
	d.Base = base
	return d
}

func (w *World) Desk(id string) Desk { return w.DeskWith(w.Token(token.Provider, id)) }

func (w *World) DeskWith(providerToken string) Desk {
	d := Desk{World: w, Base: w.URL, Token: providerToken}
	d.Cookie, _, _ = strings.Cut(d.Form("/panel/enter", "token", " "+d.Token+"\n").Header.Get("Set-Cookie"), ";")
	d.FormKey = regexp.MustCompile(`name="formKey" value="(\w+)"`).FindStringSubmatch(d.Page("/panel/help/providers/relay.md").Body)[1]
	return d
}

func (d Desk) API(method, path string, body any, headers ...string) Reply {
	d.T.Helper()
	return Send(d.T, method, d.Base+"/api/provider"+path, body, append(headers, "Authorization", "Bearer "+d.Token)...)
}

func (d Desk) Page(path string) Reply {
	return Send(d.T, http.MethodGet, d.Base+path, nil, "Cookie", d.Cookie)
}

func (d Desk) Form(path string, fields ...string) Reply {
	values := url.Values{"formKey": {d.FormKey}}
	for i := 0; i < len(fields); i += 2 {
		values.Set(fields[i], fields[i+1])
	}
	return Send(d.T, http.MethodPost, d.Base+path, values.Encode(), "Cookie", d.Cookie, "Content-Type", "application/x-www-form-urlencoded")
}

// Moving is a migration's count of subscriptions.
type Moving struct{ Moved, Waiting, ResellerTold, ToTell int }

// Moving returns what the API says, and checks that the panel says the same.
func (d Desk) Moving() Moving {
	d.T.Helper()
	counts := Dig(d.API(http.MethodGet, "/migrations", nil).OK(d.T), "progress.subscriptions")
	m := Moving{Number(counts, "moved"), Number(counts, "waiting"), Number(counts, "resellerTold"), Number(counts, "toTell")}
	page := d.Page("/panel/progress").Body
	shown := func(id string) (n int) {
		if match := regexp.MustCompile(`id="` + id + `">([\d,]+)<`).FindStringSubmatch(page); match != nil {
			n, _ = strconv.Atoi(strings.ReplaceAll(match[1], ",", ""))
		}
		return n
	}
	Equal(d.T, "the panel's counts", Moving{shown("moved"), shown("waiting"), shown("reseller-told"), shown("to-tell")}, m)
	return m
}

// ToTell returns the link of each customer who must be told by hand, by uuid. It checks that the CSV has the same.
func (d Desk) ToTell() map[string]string {
	d.T.Helper()
	links, exported := map[string]string{}, map[string]string{}
	for cursor, more := "", true; more; more = cursor != "" {
		page := d.API(http.MethodGet, "/subscriptions?toTell=true&cursor="+cursor, nil).OK(d.T)
		for _, item := range Items(page, "items") {
			links[Text(item, "uuid")] = Text(item, "subscriptionUrl")
		}
		cursor = Text(page, "cursor")
	}
	rows, err := csv.NewReader(strings.NewReader(d.Page("/panel/customers/export?toTell=true").Body)).ReadAll()
	Must(d.T, err)
	for _, row := range rows[1:] {
		exported[row[0]] = row[slices.Index(rows[0], "subscriptionUrl")]
	}
	Equal(d.T, "the CSV", exported, links)
	return links
}
