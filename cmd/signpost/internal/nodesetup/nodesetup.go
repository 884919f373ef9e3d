// Package nodesetup writes everything that a VPN server needs: Xray's config,
// the firewall, the two environments and the systemd units.
package nodesetup

import (
	"bytes"
	"embed"
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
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
