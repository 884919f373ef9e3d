package nodesetup

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// CheckTarget fails if the site to pose as is there and does not serve. A name that cannot be found only gives advice,
// since the files may be written on a machine with no network.
func (s Server) CheckTarget(ctx context.Context) (toDo []string, err error) {
	if s.Target == "" {
		return nil, nil
	}
	err = nodedaemon.CheckTarget(ctx, xrayapi.Reality{Network: "tcp", Target: s.Target, ServerNames: []string{s.ServerName}})
	if trouble, _ := errors.AsType[nodeapi.Trouble](err); trouble.Code == nodeapi.TargetNotFound {
		return []string{fmt.Sprintf("Check --target: %s cannot be found from here, and nobody can connect unless it answers the server.", s.Target)}, nil
	}
	if err != nil {
		return nil, fmt.Errorf("%w, so nobody could connect; give another --target, or --skip-target-check if it will work later", err)
	}
	return nil, nil
}

// ToDo says what this machine lacks before systemd can run the server.
func (s Server) ToDo(ctx context.Context) []string {
	toDo := append([]string{}, s.xrayToDo(ctx)...)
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
