package nodesetup

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/textfile"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/internal/schema"
)

// earlier is what a server's files hold that no option stands for.
type earlier struct {
	otherFlags []string
	xrayEnv    string
}

// Update brings the files in a folder up to date. It keeps the keys, what a provider has added, and each setting that no option replaces.
func Update(o Options) (Server, error) {
	if err := o.checkDir(); err != nil {
		return Server{}, err
	}
	path := filepath.Join(o.Dir, xrayConfig)
	text, err := os.ReadFile(path)
	if err != nil {
		return Server{}, fmt.Errorf("--update needs the server's config: %w", err)
	}
	config, err := schema.DecodeJSON(text)
	if err != nil {
		return Server{}, fmt.Errorf("%s: %w", path, err)
	}
	before, err := o.recall()
	if err != nil {
		return Server{}, err
	}
	o.XrayAPI = cmp.Or(o.XrayAPI, xrayconfig.Text(xrayconfig.Inside(config, "api"), "listen"))
	if len(o.Inbounds) == 0 {
		return Server{}, fmt.Errorf("%s has no %s to tell the node's flags; give --inbound as the node has it now, with its flow", o.Dir, nodeUnit)
	}
	if err := o.clean(); err != nil {
		return Server{}, err
	}
	s, err := build(o, config, before)
	if err == nil && !bytes.Equal(s.Files[0].Content, text) {
		s.Files = slices.Insert(s.Files, 0, File{Path: path + ".old", Content: text, Secret: true})
	}
	return s, err
}

var nodeCommand = regexp.MustCompile(`(?m)^\s*ExecStart\s*=\s*(?:"[^"]*"|\S+)\s+node\b(.*)`)

// recall fills the options that were not given from the node's unit, if there is one.
func (o *Options) recall() (before earlier, err error) {
	unit, err := readIfThere(filepath.Join(o.Dir, nodeUnit))
	if err != nil {
		return before, err
	}
	flags := map[string][]string{}
	if found := nodeCommand.FindStringSubmatch(strings.ReplaceAll(unit, "\\\n", " ")); found != nil {
		flags, before.otherFlags = takeFlags(readUnitWords(found[1]), "--xray", "--xray-api", "--address", "--state", "--inbound", "--allow")
	}
	for name, option := range map[string]*string{"--xray": &o.XrayProgram, "--xray-api": &o.XrayAPI, "--address": &o.Address} {
		*option = cmp.Or(*option, cmp.Or(flags[name]...))
	}
	for name, option := range map[string]*[]string{"--inbound": &o.Inbounds, "--allow": &o.Allow} {
		if len(*option) == 0 && len(flags[name]) > 0 {
			*option = strings.Split(strings.Join(flags[name], ","), ",")
		}
	}
	env, err := readIfThere(filepath.Join(o.Dir, xrayEnv))
	name, _, _ := strings.Cut(nodedaemon.NoSplicing, "=")
	for line := range strings.Lines(env) {
		if line = strings.TrimSpace(line); line != "" && !strings.HasPrefix(line, "#") && !strings.HasPrefix(line, name) {
			before.xrayEnv += line + "\n"
		}
	}
	return before, err
}

func readIfThere(path string) (string, error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	return textfile.Decode(text)
}

// takeFlags parts the values of some flags from all other words.
func takeFlags(words []string, names ...string) (taken map[string][]string, rest []string) {
	taken = map[string][]string{}
	for i := 0; i < len(words); i++ {
		name, value, hasValue := strings.Cut(words[i], "=")
		if !slices.Contains(names, name) {
			rest = append(rest, words[i])
			continue
		}
		if !hasValue && i+1 < len(words) {
			i++
			value = words[i]
		}
		taken[name] = append(taken[name], value)
	}
	return taken, rest
}

// FromConfig makes the files of a server that has a config of Xray already, such as a panel's.
func FromConfig(o Options, config map[string]any) (Server, error) {
	mayMove := o.XrayAPI == ""
	if err := o.clean(); err != nil {
		return Server{}, err
	}
	api := netip.MustParseAddrPort(o.XrayAPI)
	taken, port := portsOf(config), api.Port()
	for mayMove && taken[port] && port < math.MaxUint16 {
		port++
	}
	if taken[port] {
		return Server{}, fmt.Errorf("an inbound has the port %d, which is that of Xray's API; give another with --xray-api", api.Port())
	}
	o.XrayAPI = netip.AddrPortFrom(api.Addr(), port).String()
	spellOutPrivate(config)
	return build(o, config, earlier{})
}

// portsOf returns those of a config's inbounds, each of which may have a list of ranges.
func portsOf(config object) map[uint16]bool {
	taken := map[uint16]bool{}
	for _, inbound := range xrayconfig.Objects(config, "inbounds") {
		for ports := range strings.SplitSeq(fmt.Sprint(inbound["port"]), ",") {
			ends := strings.Split(ports, "-")
			first, _ := strconv.ParseUint(strings.TrimSpace(ends[0]), 10, 16)
			last, _ := strconv.ParseUint(strings.TrimSpace(ends[len(ends)-1]), 10, 16)
			for n := first; n <= last; n++ {
				taken[uint16(n)] = true
			}
		}
	}
	return taken
}

// spellOutPrivate replaces the list geoip:private with its ranges. Both panels' configs come with it, and Xray does not start without its file.
func spellOutPrivate(value any) any {
	switch v := value.(type) {
	case object:
		for key, inner := range v {
			v[key] = spellOutPrivate(inner)
		}
	case []any:
		spelled := make([]any, 0, len(v))
		for _, item := range v {
			if item != "geoip:private" {
				spelled = append(spelled, spellOutPrivate(item))
				continue
			}
			for _, private := range slices.Concat(privateIPv4, privateIPv6) {
				spelled = append(spelled, private)
			}
		}
		return spelled
	}
	return value
}
