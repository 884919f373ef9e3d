// Package oldpanel reads a backup of Marzban or 3x-ui. It changes nothing, and contacts nobody.
package oldpanel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodesetup"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
)

// Options say what to read.
type Options struct {
	// Kind is marzban or 3x-ui.
	Kind, File string
	// Address is the server's own name, and LinkURL what comes before a token in the links. Either may be empty.
	Address, LinkURL string
}

// Backup is a panel in Signpost's terms.
type Backup struct {
	Panel     importing.Panel
	Customers []importing.Customer
	// Site is where the links are. Address is the server's name, if it is known.
	Site    relay.OldSite
	Address string
	// Config is Xray's, with no customer in it. Inbounds are the values of the node's --inbound.
	Config   map[string]any
	Inbounds []string

	Differences []Difference
}

// Difference is something that is not carried over as it was.
type Difference struct {
	Message string `json:"message"`
	// Customers names the customers whom the difference touches. It is empty if it touches all.
	Customers []string `json:"customers"`
}

// Differs notes a difference, for some customers or for all.
func (b *Backup) Differs(message string, customers ...string) {
	at := slices.IndexFunc(b.Differences, func(d Difference) bool { return d.Message == message })
	if at < 0 {
		at, b.Differences = len(b.Differences), append(b.Differences, Difference{Message: message, Customers: []string{}})
	}
	d := &b.Differences[at]
	for _, name := range customers {
		if n := len(d.Customers); n == 0 || d.Customers[n-1] != name {
			d.Customers = append(d.Customers, name)
		}
	}
}

// Read reads a whole backup. Its copies of the files are gone when it returns.
func Read(ctx context.Context, o Options) (*Backup, error) {
	read, isKnown := map[string]func(context.Context, Options, string) (*Backup, error){oldlink.Marzban: readMarzban, oldlink.XUI: readXUI}[o.Kind]
	if !isKnown {
		return nil, fmt.Errorf("expected marzban or 3x-ui, got %q; no other panel can be imported yet", o.Kind)
	}
	scratch, err := os.MkdirTemp("", "signpost-import-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	b, err := read(ctx, o, scratch)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", o.File, err)
	}
	if len(b.Customers) == 0 {
		return nil, fmt.Errorf("%s: none of its customers can be imported: %s", o.File, b.Differences[len(b.Differences)-1].Message)
	}
	if len(b.Panel.Servers) == 0 {
		return nil, fmt.Errorf("%s: it has no server that can be imported, so its customers would get nothing to connect to", o.File)
	}
	b.Panel.Kind, b.Panel.Host = o.Kind, b.Site.Host
	return b, nil
}

var errNeedsAddress = errors.New("the backup does not hold the server's own name; give it with --address, as customers' links have it")

// add takes a customer in, or notes why it is left out.
func (b *Backup) add(c importing.Customer) {
	if short := schema.Shorten(c.Note, importing.MaxNote); short != c.Note {
		c.Note = short
		b.Differs("A note is cut to 500 characters.", c.Name)
	}
	c.Name = schema.Shorten(c.Name, importing.MaxName)
	c.Logins = slices.DeleteFunc(c.Logins, func(login protocol.Login) bool {
		err := importing.CheckLogin(login)
		if err != nil {
			b.Differs("A server is left out, since "+err.Error()+".", c.Name)
		}
		return err != nil
	})
	if len(c.Logins) == 0 {
		b.Differs("The customer is on no server that is carried over.", c.Name)
	}
	if err := c.Check(); err != nil {
		b.Differs("The customer is left out, since "+err.Error()+".", c.Name)
		return
	}
	b.Customers = append(b.Customers, c)
}

// on returns the customers who have a server of an inbound.
func (b *Backup) on(in *inbound) (names []string) {
	for _, c := range b.Customers {
		if slices.ContainsFunc(c.Logins, func(login protocol.Login) bool { return login.Group == in.group }) {
			names = append(names, c.Name)
		}
	}
	return names
}

// waitingDays rounds up.
func waitingDays(milliseconds int64) int64 {
	const day = 24 * 60 * 60 * 1000
	return max(1, (milliseconds+day-1)/day)
}

func joinNotes(notes ...string) string {
	var distinct []string
	for _, note := range notes {
		if note = strings.TrimSpace(note); note != "" && !slices.Contains(distinct, note) {
			distinct = append(distinct, note)
		}
	}
	return strings.Join(distinct, "\n")
}

// lostSetting is a part of a panel that its customers or its shop would miss, and that no import carries over.
type lostSetting struct {
	// keys have spaces between them.
	keys, advice string
}

const (
	forRouting = "Give your routing under vpn.routing."
	forBots    = "Signpost has no bot for customers. It has alerts for you, and webhooks for your shop."
	forPage    = "Customers get Signpost's page and profiles."
)

var marzbanLost = []lostSetting{
	{"EXTERNAL_CONFIG", "Customers no longer get the link in it."},
	{"CUSTOM_TEMPLATES_DIRECTORY", forPage + " " + forRouting},
	{"USE_CUSTOM_JSON_DEFAULT USE_CUSTOM_JSON_FOR_V2RAYN USE_CUSTOM_JSON_FOR_V2RAYNG USE_CUSTOM_JSON_FOR_STREISAND USE_CUSTOM_JSON_FOR_HAPP", "Signpost chooses each app's format by its own rules."},
	{"WEBHOOK_ADDRESS TELEGRAM_API_TOKEN DISCORD_WEBHOOK_URL", forBots},
}

var xuiLost = []lostSetting{
	{"subAnnounce", "Give it as vpn.announce."},
	{"subProfileUrl subThemeDir", forPage},
	{"subRoutingRules subIncyRoutingRules subJsonRules subClashRules", forRouting},
	{"subJsonFragment subJsonNoises subJsonMux subJsonFinalMask", "Xray JSON has only what each server's link has."},
	{"tgBotEnable", forBots},
}

// nameLostSettings shows no value, since some are secrets.
func (b *Backup) nameLostSettings(lost []lostSetting, settings map[string]string) {
	for _, l := range lost {
		keys := slices.DeleteFunc(strings.Fields(l.keys), func(key string) bool { return !isSet(strings.ToLower(settings[key])) })
		if len(keys) > 0 {
			b.Differs(fmt.Sprintf("Not carried over: %s. %s", strings.Join(keys, ", "), l.advice))
		}
	}
}

// asFolder is a path with a slash at each end.
func asFolder(parts ...string) string {
	return strings.TrimSuffix(path.Join("/", path.Join(parts...)), "/") + "/"
}

// placeLinks takes the links' scheme, host and port from an address, and returns its path.
func (b *Backup) placeLinks(address string) (string, error) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil || u.Scheme != "https" && u.Scheme != "http" {
		return "", fmt.Errorf("the links' address %q is no http or https URL; give the right one with --link-url", address)
	}
	b.Site.HasTLS = u.Scheme == "https"
	b.Site.Port, _ = strconv.Atoi(cmp.Or(u.Port(), map[string]string{"https": "443", "http": "80"}[u.Scheme]))
	host, wildcard := u.Hostname(), ""
	if first, rest, _ := strings.Cut(host, "."); strings.Contains(first, "*") {
		host, wildcard = rest, "*."
		b.Differs("Each link has a random host, so the relay needs a wildcard certificate.")
	}
	host, err = nodesetup.ReadHost("the links' host", host)
	b.Site.Host = wildcard + host
	return u.Path, err
}

// warnOfSharedPort says so if Xray has the port that the relay needs.
func (b *Backup) warnOfSharedPort() {
	for _, in := range xrayconfig.Objects(b.Config, "inbounds") {
		if xrayconfig.Text(in, "port") == strconv.Itoa(b.Site.Port) {
			b.Differs(fmt.Sprintf("The links and the inbound %q both have the port %d. On one machine, put the relay where the panel was behind it.", xrayconfig.Text(in, "tag"), b.Site.Port))
		}
	}
}

func schemeFor(hasTLS bool) string {
	if hasTLS {
		return "https://"
	}
	return "http://"
}
