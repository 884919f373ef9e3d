package nodedaemon

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Check tests what a node depends on, and tells found of each result. An error says what to mend.
func Check(ctx context.Context, o Options, found func(what string, err error)) {
	found("Signpost takes the token", checkToken(ctx, o.API))
	var all map[string]xrayapi.Inbound
	x, err := xrayapi.Dial(ctx, o.XrayAPI)
	if err == nil {
		defer x.Close()
		all, err = x.Inbounds(ctx)
	}
	found("Xray's API answers", err)
	if err != nil {
		return
	}
	var inbounds []managed
	for _, in := range o.Inbounds {
		m, err := in.among(all)
		if err == nil {
			inbounds, err = append(inbounds, m), checkFlow(ctx, x, in)
		}
		found(fmt.Sprintf("The inbound %s can be managed", in.Tag), err)
	}
	found("Xray counts each user's traffic", testCounting(ctx, x))
	if slices.ContainsFunc(inbounds, func(m managed) bool { return m.running.Protocol == xrayapi.VLESS }) {
		found("Xray counts downloads as they go, with splicing off", checkSplicing(o.XrayAPI))
	}
	_, err = x.RuleTags(ctx)
	found("Former users' open connections can be refused", err)
	if err == nil {
		checkGuards(ctx, x, o.Allowed, inbounds, found)
	}
	if slices.ContainsFunc(inbounds, func(m managed) bool { return m.running.Reality != nil }) {
		found("The site that it poses as answers", checkTargets(ctx, inbounds))
		if version := xrayVersion(ctx, o.XrayProgram); version != "" {
			found("Xray's version suits every app", checkVersion(version))
		}
	}
}

func checkGuards(ctx context.Context, x *xrayapi.Conn, allowed Allowed, inbounds []managed, found func(what string, err error)) {
	if len(inbounds) == 0 {
		return
	}
	for _, g := range allowed.guards() {
		holds, err := g.holds(ctx, x, inbounds)
		if err == nil && !holds {
			err = errors.New(g.advice)
		}
		found(g.title, err)
	}
}

func checkToken(ctx context.Context, api API) error {
	if err := api.Complete(); err != nil {
		return err
	}
	_, err := api.changes(ctx, 0, false)
	if errors.Is(err, errToken) {
		return fmt.Errorf("%w; put a new one from `signpost node token PROVIDER --name NAME` in SIGNPOST_NODE_TOKEN", err)
	}
	return err
}

// checkFlow finds a node that runs with other flags than the check.
func checkFlow(ctx context.Context, x *xrayapi.Conn, in Inbound) error {
	if in.Group != "" {
		return nil // Its users may have flows of their own.
	}
	users, err := x.Users(ctx, in.Tag)
	for _, user := range users {
		if in.Flow != "" && subscriptionOf(user.Email) != "" && user.Flow != in.Flow {
			return fmt.Errorf("its users have no flow; run the node with --inbound %s:%s", in.Tag, in.Flow)
		}
	}
	return err
}

// CheckTarget shakes hands with the site that a Reality server poses as, which Xray does for every client.
// It tries twice. The error is a nodeapi.Trouble.
func CheckTarget(ctx context.Context, r xrayapi.Reality) error {
	err := shakeHands(ctx, r)
	if err != nil {
		err = shakeHands(ctx, r)
	}
	return err
}

// shakeHands keeps its words the same from try to try, since each change of a node's trouble is a write of the provider's status.
func shakeHands(ctx context.Context, r xrayapi.Reality) error {
	ctx, cancel := context.WithTimeout(ctx, 4*time.Second)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, r.Network, r.Target)
	if lookup, isLookup := errors.AsType[*net.DNSError](err); isLookup {
		return nodeapi.Trouble{Code: nodeapi.TargetNotFound, Subject: r.Target, Detail: lookup.Name}
	}
	if err != nil {
		return nodeapi.Trouble{Code: nodeapi.TargetSilent, Subject: r.Target}
	}
	defer func() { _ = conn.Close() }()
	if r.SendsProxyHeader {
		return nil
	}
	config := &tls.Config{
		ServerName: cmp.Or(r.ServerNames...), MinVersion: tls.VersionTLS13, CurvePreferences: []tls.CurveID{tls.X25519MLKEM768, tls.X25519},
		InsecureSkipVerify: true, //nolint:gosec // Reality takes any certificate, and nothing is sent.
	}
	if tls.Client(conn, config).HandshakeContext(ctx) != nil {
		return nodeapi.Trouble{Code: nodeapi.TargetOldTLS, Subject: r.Target, Detail: config.ServerName}
	}
	return nil
}

// checkTargets checks each site once, and all at the same time.
func checkTargets(ctx context.Context, inbounds []managed) error {
	var group sync.WaitGroup
	errs, seen := make([]error, len(inbounds)), map[string]bool{}
	for i, in := range inbounds {
		if r := in.running.Reality; r != nil && !seen[r.Target] {
			seen[r.Target] = true
			group.Go(func() { errs[i] = CheckTarget(ctx, *r) })
		}
	}
	group.Wait()
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("%w; %w", err, nodeapi.Trouble{Code: nodeapi.ChangeTarget})
	}
	return nil
}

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

// Allowed is what subscribers may do that a server refuses by default.
type Allowed struct {
	SMTP, BitTorrent bool
	// HostPorts are TCP ports of the server's own public addresses, such as a relay's.
	HostPorts []int
}

const hostPort = "host-port:"

// ParseAllowed reads the values of --allow.
func ParseAllowed(values []string) (a Allowed, err error) {
	for _, value := range values {
		value = strings.ToLower(strings.TrimSpace(value))
		number, isPort := strings.CutPrefix(value, hostPort)
		port, err := strconv.ParseUint(number, 10, 16)
		switch {
		case value == "none":
		case value == nodeapi.SMTP:
			a.SMTP = true
		case value == nodeapi.BitTorrent:
			a.BitTorrent = true
		case isPort && err == nil && port > 0:
			a.HostPorts = append(a.HostPorts, int(port))
		default:
			return a, fmt.Errorf("--allow: expected smtp, bittorrent, host-port:NUMBER or none, got %q", value)
		}
	}
	return a, nil
}

// Flags returns the flags that say the same.
func (a Allowed) Flags() (flags []string) {
	if a.SMTP {
		flags = append(flags, "--allow", nodeapi.SMTP)
	}
	if a.BitTorrent {
		flags = append(flags, "--allow", nodeapi.BitTorrent)
	}
	for _, port := range a.HostPorts {
		flags = append(flags, "--allow", hostPort+strconv.Itoa(port))
	}
	return flags
}

// TestRule is the tag of the routing rule that lets TestEmail past the others, so that its requests test the firewall.
const TestRule = "signpost-test"

// guard is one thing that a server keeps its subscribers from.
type guard struct {
	// name is the guard's in a report, and title in a check.
	name, title string
	holds       func(context.Context, *xrayapi.Conn, []managed) (bool, error)
	advice      string
}

const update = "run `signpost node setup --update --out FOLDER`, with the folder of xray.json, and the commands that it prints"

func (a Allowed) guards() []guard {
	guards := []guard{{nodeapi.PrivateNetwork, "Subscribers cannot reach this machine or its private network", firewallHolds, "Xray's own connections are not filtered; " + update}}
	if !a.SMTP {
		guards = append(guards, guard{nodeapi.SMTP, "Port 25 is blocked", blocks(25, ""), "spam can be sent; give --allow smtp, or " + update})
	}
	if !a.BitTorrent {
		guards = append(guards, guard{nodeapi.BitTorrent, "BitTorrent is blocked", blocks(6881, "bittorrent"), "it passes; give --allow bittorrent, or " + update})
	}
	return guards
}

func firewallHolds(ctx context.Context, x *xrayapi.Conn, _ []managed) (bool, error) {
	tags, err := x.RuleTags(ctx)
	if err != nil || !slices.Contains(tags, TestRule) {
		return false, err
	}
	reached, err := reachesLoopback(ctx, x)
	return !reached, err
}

// blocks asks the router about an address that is kept for examples. Nothing is sent there.
func blocks(port uint16, sniffed string) func(context.Context, *xrayapi.Conn, []managed) (bool, error) {
	to := netip.AddrPortFrom(netip.MustParseAddr("203.0.113.1"), port)
	return func(ctx context.Context, x *xrayapi.Conn, inbounds []managed) (bool, error) {
		for _, in := range inbounds {
			request := xrayapi.Request{Inbound: in.Tag, To: to}
			if in.running.Sniffs {
				request.Protocol = sniffed
			}
			if blocked, err := x.Blocks(ctx, request); !blocked {
				return false, err
			}
		}
		return true, nil
	}
}
