package cli

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/atomicfile"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/shared/app/redirect"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
)

func (a *app) redirectCommand() *cobra.Command {
	var providerID, dir string
	cmd := a.connected("redirect [DOMAIN]", "Print a domain's signed redirect, or write all of a provider's to a folder",
		func(ctx context.Context, args []string) (*output, error) {
			switch {
			case len(args) == 1 && providerID == "" && dir == "":
				return a.printRedirect(ctx, args[0])
			case len(args) == 0 && providerID != "" && dir != "":
				return a.writeRedirects(ctx, providerID, dir)
			default:
				return nil, errors.New("give either a DOMAIN, or both --provider and --out")
			}
		})
	cmd.Flags().StringVar(&providerID, "provider", "", "write the redirects of all this provider's domains")
	cmd.Flags().StringVar(&dir, "out", "", "the folder to write them to, for uploading to a static host")
	cmd.AddCommand(a.connected("key", "Print the public key that apps ship, as PEM", func(ctx context.Context, _ []string) (*output, error) {
		key, err := a.publicKey(ctx)
		return say(map[string]string{"key": key}, "%s", strings.TrimSpace(key)), err
	}))
	return cmd
}

func (a *app) publicKey(ctx context.Context) (string, error) {
	return withSigner(a, func(s *redirect.Signer) (string, error) { return s.PublicKey(ctx) })
}

func (a *app) signRedirects(ctx context.Context, providerID string) ([]redirect.Redirect, error) {
	return withSigner(a, func(s *redirect.Signer) ([]redirect.Redirect, error) { return s.List(ctx, providerID) })
}

func (a *app) printRedirect(ctx context.Context, typed string) (*output, error) {
	name, err := claim.ReadDomain(typed)
	if err != nil {
		return nil, err
	}
	providerID, err := a.holderOf(ctx, name)
	if err != nil {
		return nil, err
	}
	list, err := a.signRedirects(ctx, providerID)
	if err != nil {
		return nil, err
	}
	list = slices.DeleteFunc(list, func(r redirect.Redirect) bool { return !slices.Contains(hostname.Spellings(name), r.Domain) })
	if len(list) == 0 {
		return nil, fmt.Errorf("the migration from %s is paused; see `signpost provider show %s`, and correct it first", name, providerID)
	}
	if a.json {
		at := max(0, slices.IndexFunc(list, func(r redirect.Redirect) bool { return r.Domain == hostname.Host(typed) }))
		return &output{value: list[at]}, nil
	}
	// Apps may hash an international domain in either spelling, so people need both.
	for _, r := range list {
		_, _ = fmt.Fprintln(a.Stdout, r.Text)
		a.explainRedirect(r)
	}
	return nil, nil
}

// explainRedirect writes to standard error, so that the output is the redirect alone.
func (a *app) explainRedirect(r redirect.Redirect) {
	meaning := "stay there"
	if r.To != "" {
		meaning = "move to " + r.To
	}
	_, _ = fmt.Fprintf(a.Stderr, "\nThis tells apps on %s to %s. It is good until %s UTC.\n", r.Domain, meaning, cell(r.ExpiresAt))
	_, _ = fmt.Fprintf(a.Stderr, "On a static host, name its file %s\nIn DNS, create this record:\n", r.Hash)
	names := r.TXTNames
	if len(names) == 0 {
		names = []string{r.TXTLabel + ".YOUR-ZONE"}
	}
	for _, name := range names {
		_, _ = fmt.Fprintf(a.Stderr, "%s. 60 IN TXT %s\n", name, r.TXTValue)
	}
}

func (a *app) writeRedirects(ctx context.Context, providerID, dir string) (*output, error) {
	list, err := a.signRedirects(ctx, providerID)
	if err != nil {
		return nil, err
	}
	for _, r := range list {
		if err := atomicfile.WritePublic(filepath.Join(a.path(dir), r.Hash), []byte(r.Text+"\n")); err != nil {
			return nil, err
		}
	}
	return say(map[string]any{"redirects": list}, "Redirects written to %s: %d. Upload them, and do so again after each change to the migrations.", dir, len(list)), nil
}
