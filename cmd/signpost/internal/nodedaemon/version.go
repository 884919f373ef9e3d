package nodedaemon

import (
	"context"
	"errors"
	"os/exec"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// xrayVersion is empty if the program cannot be run. Xray's API does not tell its version.
func xrayVersion(ctx context.Context, program string) string {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	output, _ := exec.CommandContext(ctx, program, "version").Output()
	words := strings.Fields(string(output))
	if len(words) < 2 {
		return ""
	}
	return schema.Shorten(words[1], 30)
}

func checkVersion(version string) error {
	if warning := nodeapi.XrayWarning(version); warning.EN != "" {
		return errors.New(warning.EN)
	}
	return nil
}

// CheckXray says so if the program is an Xray that does not suit every app.
func CheckXray(ctx context.Context, program string) error {
	return checkVersion(xrayVersion(ctx, program))
}
