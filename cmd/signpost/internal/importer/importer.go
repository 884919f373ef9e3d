// Package importer sends a backup that has been read to Signpost, step by step.
package importer

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodesetup"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/oldpanel"
	"github.com/signpost-vpn/signpost/internal/progress"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
	"github.com/signpost-vpn/signpost/shared/wire/reply"
)

// Call carries out one step, and returns the JSON of its reply.
type Call func(ctx context.Context, request []byte) (reply []byte, err error)

// Import is one run.
type Import struct {
	Backup   *oldpanel.Backup
	Call     Call
	Provider string
	DryRun   bool
	// Progress gets the bar.
	Progress io.Writer
}

// Counts say what a run has done, or would do.
type Counts struct {
	Added     int `json:"added"`
	Updated   int `json:"updated"`
	Unchanged int `json:"unchanged"`
	TurnedOff int `json:"turnedOff"`

	ServersAdded   int `json:"serversAdded"`
	ServersRemoved int `json:"serversRemoved"`
}

func (im Import) run(step string) importing.Run {
	return importing.Run{Step: step, Provider: im.Provider, Fingerprint: im.Backup.Panel.Fingerprint, DryRun: im.DryRun}
}

func call[Reply any](ctx context.Context, im Import, request any) (reply Reply, err error) {
	text, err := json.Marshal(request)
	if err == nil {
		text, err = im.Call(ctx, text)
	}
	if err == nil {
		err = json.Unmarshal(text, &reply)
	}
	return reply, err
}

// Run brings the servers and the customers up to the backup, and adds to its differences.
func (im Import) Run(ctx context.Context) (counts Counts, err error) {
	b := im.Backup
	b.Panel.Run = im.run(importing.PanelStep)
	panel, err := call[importing.PanelReply](ctx, im, b.Panel)
	if err != nil {
		return counts, err
	}
	counts.ServersAdded, counts.ServersRemoved = panel.ServersAdded, panel.ServersRemoved
	if panel.SharedServers > 0 {
		b.Differs(fmt.Sprintf("The customers also get each server of yours that has no group: %d in all.", panel.SharedServers))
	}
	if !panel.SoldByDefault {
		b.Differs("New customers get these servers only once you give a tariff their groups.")
	}
	matched, err := im.sendCustomers(ctx, &counts)
	if err == nil && panel.Known {
		counts.TurnedOff, err = im.turnOffGone(ctx, matched)
	}
	if err != nil && !im.DryRun {
		return counts, fmt.Errorf("%w; run the import again to finish it", err)
	}
	return counts, err
}

// nextPage returns how many of the customers fit in one request.
func nextPage(customers []importing.Customer) int {
	const room = importing.MaxRequest / 2 // That also keeps to the number of values that a request may have.
	customers = customers[:min(len(customers), importing.MaxCustomers)]
	size, names := 0, 0
	for n, c := range customers {
		if names += len(c.Names); names > importing.MaxNames {
			return n
		}
		text, _ := json.Marshal(c) // The request fails on the same error.
		if size += len(text); size >= room {
			return n + 1
		}
	}
	return len(customers)
}

// sendCustomers returns the uuids of their subscriptions, less the deleted.
func (im Import) sendCustomers(ctx context.Context, counts *Counts) (map[string]bool, error) {
	left, matched := im.Backup.Customers, map[string]bool{}
	bar := progress.Bar(im.Progress, "Customers", int64(len(left)))
	for len(left) > 0 {
		page := left[:nextPage(left)]
		results, err := call[importing.Results](ctx, im, importing.Customers{Run: im.run(importing.CustomersStep), Customers: page})
		if err != nil {
			return nil, err
		}
		for i, r := range results.Items[:min(len(page), len(results.Items))] {
			if matched[r.UUID] {
				im.Backup.Differs("The panel has split a customer, and both parts lead to one subscription. Check it by hand.", page[i].Name)
			}
			switch r.Outcome {
			case importing.Added:
				counts.Added++
			case importing.Updated:
				counts.Updated++
			case importing.Unchanged:
				counts.Unchanged++
			case importing.Deleted:
				im.Backup.Differs("The subscription has been deleted in Signpost, and stays so.", page[i].Name)
				continue
			}
			// A dry run stores nothing, so Signpost does not have the customers that it would add.
			if !im.DryRun || r.Outcome != importing.Added {
				matched[r.UUID] = true
			}
		}
		left = left[len(page):]
		_ = bar.Add(len(page))
	}
	return matched, nil
}

func (im Import) turnOffGone(ctx context.Context, matched map[string]bool) (n int, err error) {
	var gone []string
	for list := (importing.List{Run: im.run(importing.ListStep), Matched: int64(len(matched))}); ; {
		page, err := call[importing.Results](ctx, im, list)
		if err != nil {
			return 0, err
		}
		if len(page.Items) == 0 {
			break
		}
		for _, r := range page.Items {
			if list.After = r.UUID; !matched[r.UUID] {
				gone = append(gone, r.UUID)
			}
		}
	}
	for ids := range slices.Chunk(gone, importing.MaxCustomers) {
		results, err := call[importing.Results](ctx, im, importing.Gone{Run: im.run(importing.GoneStep), UUIDs: ids})
		if err != nil {
			return n, err
		}
		for _, r := range results.Items {
			n++
			im.Backup.Differs("The panel no longer has the customer, so its subscription is disabled.", r.Name)
		}
	}
	return n, nil
}

// OverHTTP calls the provider API. Every step can be repeated, so one that may pass later is tried for two minutes.
func OverHTTP(url, token string) Call {
	return func(ctx context.Context, request []byte) ([]byte, error) {
		return backoff.Retry(ctx, func() ([]byte, error) { return post(ctx, url, token, request) }, backoff.WithMaxElapsedTime(2*time.Minute))
	}
}

func post(ctx context.Context, url, token string, body []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	var data json.RawMessage
	r, err := reply.Call(ctx, http.MethodPost, url, "/api/provider/import", token, body, &data)
	if err == nil && !r.OK {
		err = errors.New(r.Error.Message)
	}
	switch {
	case r.Status == 0:
		return nil, backoff.Permanent(fmt.Errorf("cannot reach SIGNPOST_URL: %w", err))
	case err == nil, r.Status >= http.StatusInternalServerError, r.Status == http.StatusTooManyRequests:
		return data, err
	default:
		return nil, backoff.Permanent(err)
	}
}

// Caddyfile is the name of the relay's file.
const Caddyfile = "Caddyfile"

// Machine returns the files of the server that takes the panel's place, with the given tokens in them.
func (im Import) Machine(o nodesetup.Options, tokens importing.Tokens) (nodesetup.Server, error) {
	b := im.Backup
	// A customer who is connected must still reach the relay, to update the subscription.
	o.Address, o.Inbounds, o.Allow, o.Token = b.Address, b.Inbounds, []string{fmt.Sprint("host-port:", b.Site.Port)}, tokens.Node
	server, err := nodesetup.FromConfig(o, b.Config)
	if err != nil {
		return server, err
	}
	upstream, err := relay.Upstream(o.URL)
	if err != nil {
		return server, err
	}
	text, err := b.Site.Caddyfile(upstream, tokens.Relay)
	server.Files = append(server.Files, nodesetup.File{Path: filepath.Join(server.Dir, Caddyfile), Content: []byte(text), Secret: true})
	return server, err
}

// Tokens returns the node's and the relay's: those in a folder's files if they are good, and else new ones.
func (im Import) Tokens(ctx context.Context, dir string) (importing.Tokens, error) {
	found := func(file, pattern string) string {
		text, _ := os.ReadFile(filepath.Join(dir, file)) // With no file, there is no token.
		return string(regexp.MustCompile(pattern).Find(text))
	}
	host := strings.TrimPrefix(im.Backup.Site.Host, "*.")
	return call[importing.Tokens](ctx, im, importing.Tokens{
		Run: im.run(importing.TokensStep), Name: cmp.Or(im.Backup.Address, host), Host: host,
		Node: found(nodesetup.NodeEnv, `sp_node_\w+`), Relay: found(Caddyfile, `sp_relay_\w+`),
	})
}
