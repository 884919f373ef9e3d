package nodesetup

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/textfile"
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

// listsDir is where every Xray looks for the files of geoip and geosite lists.
const listsDir = "/usr/local/share/xray"

// xrayToDo says what keeps this machine's Xray from serving every app with the config.
func (s Server) xrayToDo(ctx context.Context) []string {
	if _, err := exec.LookPath(s.XrayProgram); err != nil {
		return []string{fmt.Sprintf("Install Xray as %s. Version %s suits every app: %s", s.XrayProgram, nodeapi.GoodXray, s.installXray())}
	}
	if err := nodedaemon.CheckXray(ctx, s.XrayProgram); err != nil {
		return []string{fmt.Sprintf("Replace Xray, since %v: %s", err, s.installXray())}
	}
	refusal := s.xrayRefusal(ctx)
	if refusal == "" {
		return nil
	}
	toDo := []string{fmt.Sprintf("Xray will not start with %s. Mend this: %q", filepath.Join(s.Dir, xrayConfig), refusal)}
	if strings.Contains(refusal, ".dat") {
		toDo = append(toDo, fmt.Sprintf("Put the lists that it needs in %s. This brings Xray with the usual two: %s", listsDir, s.installXray()))
	}
	return toDo
}

// xrayRefusal has Xray try the config, which opens no port. It returns Xray's last words if that fails.
func (s Server) xrayRefusal(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, s.XrayProgram, "run", "-test", "-config", "stdin:")
	cmd.Stdin, cmd.Env = bytes.NewReader(s.content(xrayConfig)), os.Environ()
	for name, value := range textfile.Env(string(s.content(xrayEnv))) {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	output, err := cmd.Output()
	if err == nil {
		return ""
	}
	said := strings.TrimSpace(string(output))
	return cmp.Or(said[strings.LastIndex(said, "\n")+1:], err.Error())
}

func (s Server) content(name string) []byte {
	for _, file := range s.Files {
		if filepath.Base(file.Path) == name {
			return file.Content
		}
	}
	return nil
}

// installXray returns the command that fetches the makers' build for this machine with its lists, and has it try the config.
func (s Server) installXray() string {
	archive := "Xray-linux-" + cmp.Or(map[string]string{"arm64": "arm64-v8a"}[runtime.GOARCH], "64") + ".zip"
	return strings.Join([]string{
		"(command -v unzip || apt-get install -y unzip)",
		`cd "$(mktemp -d)"`,
		fmt.Sprintf("curl -fLO https://github.com/XTLS/Xray-core/releases/download/v%s/%s", nodeapi.GoodXray, archive),
		"unzip " + archive,
		"install -D -m 644 -t " + listsDir + " geoip.dat geosite.dat",
		"install xray " + shellWords(s.XrayProgram),
		shellWords(s.XrayProgram, "run", "-test", "-config", filepath.Join(s.Dir, xrayConfig)),
	}, " && ")
}
