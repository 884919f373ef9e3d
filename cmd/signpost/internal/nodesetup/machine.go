package nodesetup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"runtime"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/shared/node/health"
)

// CheckTarget fails if the site to pose as is there and does not serve. A name that cannot be found only gives advice,
// since the files may be written on a machine with no network.
func (s Server) CheckTarget(ctx context.Context) (toDo []string, err error) {
	if s.Target == "" {
		return nil, nil
	}
	err = nodedaemon.CheckTarget(ctx, xrayapi.Reality{Network: "tcp", Target: s.Target, ServerNames: []string{s.ServerName}})
	if _, isLookup := errors.AsType[*net.DNSError](err); isLookup {
		return []string{fmt.Sprintf("Check --target: %s cannot be found from here, and nobody can connect unless it answers the server.", s.Target)}, nil
	}
	if err != nil {
		return nil, fmt.Errorf("%w, so nobody could connect; give another --target, or --skip-target-check if it will work later", err)
	}
	return nil, nil
}

// ToDo says what this machine lacks before systemd can run the server.
func (s Server) ToDo(ctx context.Context) []string {
	toDo := []string{}
	if _, err := exec.LookPath(s.XrayProgram); err != nil {
		toDo = append(toDo, fmt.Sprintf("Install Xray as %s. Version %s suits every app: %s", s.XrayProgram, health.GoodXray, s.installXray()))
	} else if err := nodedaemon.CheckXray(ctx, s.XrayProgram); err != nil {
		toDo = append(toDo, fmt.Sprintf("Replace Xray, since %v: %s", err, s.installXray()))
	}
	if !hasSystemProgram("nft") || !hasSystemProgram("ip") {
		toDo = append(toDo, "Install nftables and iproute2, without which Xray does not start: apt-get install nftables iproute2")
	}
	for _, program := range []string{s.SignpostProgram, s.XrayProgram} {
		for _, private := range []string{"/root/", "/home/", "/tmp/"} {
			if strings.HasPrefix(program, private) {
				toDo = append(toDo, fmt.Sprintf("A service may be unable to reach %s. Move it to /usr/local/bin, and run the setup again.", program))
			}
		}
	}
	return toDo
}

func hasSystemProgram(name string) bool {
	return slices.ContainsFunc([]string{name, "/usr/sbin/" + name, "/sbin/" + name}, func(path string) bool {
		_, err := exec.LookPath(path)
		return err == nil
	})
}

// installXray returns the command that fetches the makers' build for this machine.
func (s Server) installXray() string {
	archive := "Xray-linux-" + cmp.Or(map[string]string{"arm64": "arm64-v8a"}[runtime.GOARCH], "64") + ".zip"
	return fmt.Sprintf(`cd "$(mktemp -d)" && curl -fLO https://github.com/XTLS/Xray-core/releases/download/v%s/%s && unzip %[2]s xray && install xray %s`,
		health.GoodXray, archive, shellWords(s.XrayProgram))
}
