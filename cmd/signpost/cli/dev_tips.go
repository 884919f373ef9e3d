package cli

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/demo"
)

// loadDemo returns things to try on it.
func loadDemo(ctx context.Context, db *firestore.Client, url, stackURL string) (tips string, err error) {
	resellerToken, err := demo.Load(ctx, db)
	if err != nil {
		return "", err
	}
	link, err := panelLink(ctx, db, url, demo.ID)
	return fmt.Sprintf(`
The demo provider's panel (this link works once):
  %[4]s

Try, in another terminal:
  %[1]s config example.com
  %[1]s migrate example.com backup.example.com
  curl %[5]s/dev/pushes
  curl %[2]s/api/v1/vpn/buy -H 'Authorization: Bearer %[3]s' -d '{"telegram_id":1,"client_key":"demo","period_months":1}'
`, ownName(), url, resellerToken, link, stackURL), err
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
