package cli

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/demo"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

// loadDemo returns things to try on it.
func loadDemo(ctx context.Context, db *firestore.Client, s serve.Settings, stackURL string) (tips string, err error) {
	if err := demo.Load(ctx, db, s.Has(serve.VPNPart)); err != nil {
		return "", err
	}
	tips = fmt.Sprintf(`
Try, in another terminal:
  %[1]s config example.com
  %[1]s migrate example.com backup.example.com
  curl %[2]s/dev/pushes
`, ownName(), stackURL)
	if !s.Has(serve.VPNPart) {
		return tips, nil
	}
	resellerToken, err := demo.ResellerToken(ctx, db)
	if err != nil {
		return "", err
	}
	link, err := token.PanelLink(ctx, db, s.PublicURL, demo.ID)
	return fmt.Sprintf(`
The demo provider's panel (this link works once):
  %s
%s  curl %s/api/v1/vpn/buy -H 'Authorization: Bearer %s' -d '{"telegram_id":1,"client_key":"demo","period_months":1}'
`, link, tips, s.PublicURL, resellerToken), err
}

// ownName is what a person types to run this program.
func ownName() string {
	self, _ := os.Executable()
	if onPath, _ := exec.LookPath("signpost"); onPath == self {
		return "signpost"
	}
	here, _ := os.Getwd()
	if relative, err := filepath.Rel(here, self); err == nil && filepath.IsLocal(relative) {
		return "." + string(filepath.Separator) + relative
	}
	return self
}
