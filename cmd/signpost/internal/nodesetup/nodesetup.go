// Package nodesetup writes everything that a VPN server needs: Xray's config,
// the firewall, the two environments and the systemd units.
package nodesetup

import (
	"bytes"
	"cmp"
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"text/template"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/textfile"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// File is one file of a server.
type File struct {
	Path    string
	Content []byte
	// Secret files are for their owner alone.
	Secret bool
}

// Server is a server that is ready to be written. Its Options are clean and complete.
type Server struct {
	Options
	Files []File
	// Link and TrojanLink are for vpn.servers. Each is empty if the server has no such link, or keeps the one that it had.
	Link, TrojanLink string
	// Start and Check are shell commands, for root.
	Start []string
	Check string
}

const (
	// NodeEnv is the file that holds the node's token.
	NodeEnv = "node.env"

	xrayConfig, xrayEnv, firewall = "xray.json", "xray.env", "firewall.sh"
	xrayUnit, nodeUnit            = "signpost-xray.service", "signpost-node.service"
)

//go:embed templates
var templateFiles embed.FS

// New checks the options and makes the keys.
func New(o Options) (Server, error) {
	if err := o.cleanNew(); err != nil {
		return Server{}, err
	}
	config, err := newConfig(o)
	if err != nil {
		return Server{}, err
	}
	o.Inbounds = []string{protocol.VLESS + ":" + nodedaemon.Vision}
	if o.TrojanPort != 0 {
		o.Inbounds = append(o.Inbounds, protocol.Trojan)
	}
	return build(o, config, earlier{})
}

// values fill the templates.
type values struct {
	Options
	nodedaemon.Allowed
	NodeFlags           []string
	XrayEnv, NoSplicing string
	// ReadsKeys is set if Xray must read a certificate's key from a file.
	ReadsKeys                bool
	Mark, DiscardMark        int
	PrivateIPv4, PrivateIPv6 []string
}

// build lays what Signpost needs over a config, and makes the files that go with it.
func build(o Options, config object, before earlier) (s Server, err error) {
	allowed, err := nodedaemon.ParseAllowed(o.Allow)
	if err != nil {
		return s, err
	}
	inbounds, err := nodedaemon.ParseInbounds(o.Inbounds)
	if err != nil {
		return s, err
	}
	if err := complete(config, o, allowed); err != nil {
		return s, err
	}
	s.Options = o
	for _, in := range inbounds {
		settings := withTag(xrayconfig.Objects(config, "inbounds"), in.Tag)
		if settings == nil {
			return s, fmt.Errorf("no inbound in %s has the tag %q; give --inbound for each that the node manages", xrayConfig, in.Tag)
		}
		if o.Target != "" {
			s.poseAsTarget(settings, in.Flow)
		}
	}
	flags := slices.Concat(o.nodeFlags(), allowed.Flags(), before.otherFlags)
	in := func(name string) string { return shellWords(filepath.Join(o.Dir, name)) }
	s.Start = []string{
		fmt.Sprintf("cp %s %s /etc/systemd/system/", in(xrayUnit), in(nodeUnit)),
		"systemctl daemon-reload",
		"systemctl enable " + xrayUnit + " " + nodeUnit,
		"systemctl restart " + xrayUnit + " " + nodeUnit,
	}
	s.Check = fmt.Sprintf("(set -a; . %s; %s node check %s)", in(NodeEnv), shellWords(o.SignpostProgram), shellWords(flags...))
	s.Files, err = render(config, values{
		Options: o, Allowed: allowed, NodeFlags: flags, XrayEnv: before.xrayEnv, NoSplicing: nodedaemon.NoSplicing,
		ReadsKeys: readsKeys(config), Mark: mark, DiscardMark: mark + 1, PrivateIPv4: privateIPv4, PrivateIPv6: privateIPv6,
	})
	return s, err
}

func (o Options) nodeFlags() []string {
	flags := []string{"--xray", o.XrayProgram, "--xray-api", o.XrayAPI}
	for _, in := range o.Inbounds {
		flags = append(flags, "--inbound", in)
	}
	if o.Address != "" {
		flags = append(flags, "--address", o.Address)
	}
	return flags
}

func render(config object, v values) ([]File, error) {
	templates, err := template.New("").Funcs(template.FuncMap{
		"join": strings.Join, "joinPath": filepath.Join, "unitPath": unitPath, "unitWords": unitWords, "shellWords": shellWords,
	}).ParseFS(templateFiles, "templates/*")
	if err != nil {
		return nil, err
	}
	text, err := json.MarshalIndent(config, "", "  ")
	if err != nil {
		return nil, err
	}
	files := []File{{Path: filepath.Join(v.Dir, xrayConfig), Content: append(text, '\n'), Secret: true}}
	for _, name := range []string{xrayEnv, NodeEnv, firewall, xrayUnit, nodeUnit} {
		var content bytes.Buffer
		if err := templates.ExecuteTemplate(&content, name+".tmpl", v); err != nil {
			return nil, err
		}
		files = append(files, File{Path: filepath.Join(v.Dir, name), Content: content.Bytes(), Secret: strings.HasSuffix(name, ".env")})
	}
	return files, nil
}

var plainWord = regexp.MustCompile(`^[\w./:=@+-]+$`)

// shellWords writes words for sh. systemd reads a value of an environment file the same way.
func shellWords(words ...string) string {
	return joinQuoted(words, func(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" })
}

// unitPath writes a path for a unit's setting that takes it with no quotes.
func unitPath(path string) string { return strings.ReplaceAll(path, "%", "%%") }

// unitWords writes words for a unit's command line. Paths have been checked to need no escape but this one.
func unitWords(words ...string) string {
	return joinQuoted(words, func(word string) string { return `"` + unitPath(word) + `"` })
}

func joinQuoted(words []string, quote func(string) string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		if quoted[i] = word; !plainWord.MatchString(word) {
			quoted[i] = quote(word)
		}
	}
	return strings.Join(quoted, " ")
}

var unitWord = regexp.MustCompile(`"[^"]*"|'[^']*'|\S+`)

// readUnitWords undoes unitWords.
func readUnitWords(line string) (words []string) {
	for _, word := range unitWord.FindAllString(line, -1) {
		words = append(words, strings.ReplaceAll(strings.Trim(word, `"'`), "%%", "%"))
	}
	return words
}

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
