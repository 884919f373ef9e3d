// Package operatorapp reads how the operator describes its own app, for the subscription page to offer it.
package operatorapp

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// urlMark stands for the subscription's URL in an import link.
const urlMark = "{url}"

var platforms = []string{"ios", "android", "tv", "windows", "macos", "linux"}

// App is the operator's. Its zero value is offered nowhere.
type App struct {
	Name string
	// Stores has the addresses at which to get it, by platform.
	Stores     map[string][]string
	importLink string
}

// Read takes either all three descriptions, or none.
func Read(name, stores, importLink string) (app App, err error) {
	if app.Name, err = ReadName(name); err != nil {
		return app, err
	}
	if app.Stores, err = ReadStores(stores); err != nil {
		return app, err
	}
	if app.importLink, err = ReadImportLink(importLink); err != nil {
		return app, err
	}
	given := []bool{app.Name != "", len(app.Stores) > 0, app.importLink != ""}
	if slices.Contains(given, true) && slices.Contains(given, false) {
		return app, errors.New("the app needs its name, its stores and its import link together")
	}
	return app, nil
}

// ReadName reads what the app is called.
func ReadName(text string) (string, error) {
	const most = 40
	if text = strings.TrimSpace(text); utf8.RuneCountInString(text) > most {
		return "", fmt.Errorf("expected a name of up to %d characters", most)
	}
	return text, nil
}

// storeGap is between two stores. A comma may also be a part of an address.
var storeGap = regexp.MustCompile(`[\s,]+([A-Za-z]+=(?i:https?:))`)

// ReadStores reads entries such as android=https://…, with commas or spaces between them.
func ReadStores(text string) (map[string][]string, error) {
	stores := map[string][]string{}
	for entry := range strings.FieldsSeq(storeGap.ReplaceAllString(text, " $1")) {
		platform, address, _ := strings.Cut(strings.TrimSuffix(entry, ","), "=")
		if platform = strings.ToLower(platform); !slices.Contains(platforms, platform) {
			return nil, fmt.Errorf("expected PLATFORM=URL, where the platform is one of %s; got %q", strings.Join(platforms, ", "), entry)
		}
		if u, err := url.Parse(address); err != nil || u.Scheme != "https" || u.Host == "" {
			return nil, fmt.Errorf("expected an https address for %s, got %q", platform, address)
		}
		stores[platform] = append(stores[platform], address)
	}
	return stores, nil
}

var scheme = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9+.-]*):\S+$`)

// ReadImportLink reads the link that opens the app and adds a subscription to it.
func ReadImportLink(text string) (string, error) {
	if text = strings.TrimSpace(text); text == "" {
		return "", nil
	}
	parts := scheme.FindStringSubmatch(text)
	if parts == nil || !strings.Contains(text, urlMark) {
		return "", fmt.Errorf("expected an import link such as myapp://add/%s, got %q", urlMark, text)
	}
	if slices.Contains([]string{"javascript", "vbscript", "data", "file", "http"}, strings.ToLower(parts[1])) {
		return "", fmt.Errorf("an import link cannot begin with %s:, since it holds a customer's link", parts[1])
	}
	return text, nil
}

// ImportLink returns the import link for a subscription's URL, which is escaped if it stands in a query.
func (a App) ImportLink(address string) string {
	if before, _, _ := strings.Cut(a.importLink, urlMark); strings.Contains(before, "?") {
		address = url.QueryEscape(address)
	}
	return strings.ReplaceAll(a.importLink, urlMark, address)
}
