// Package oldpanel reads a backup of Marzban or 3x-ui. It changes nothing, and contacts nobody.
package oldpanel

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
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
