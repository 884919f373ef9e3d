package nodesetup

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/textfile"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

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
