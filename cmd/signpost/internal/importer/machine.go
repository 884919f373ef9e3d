package importer

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodesetup"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
)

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
