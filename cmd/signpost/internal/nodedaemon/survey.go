package nodedaemon

import (
	"cmp"
	"context"
	"crypto/ecdh"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// survey finds out what the next report says of the machine. What it cannot read stays as it was.
func (n *node) survey(ctx context.Context, x *xrayapi.Conn) {
	all, err := x.Inbounds(ctx)
	if err != nil {
		return
	}
	var inbounds []managed
	setup := &nodeapi.Setup{Addresses: addresses(n.Address)}
	for _, in := range n.Inbounds {
		if m, err := in.among(all); err == nil {
			inbounds, setup.Inbounds = append(inbounds, m), append(setup.Inbounds, m.waysIn(all)...)
		}
	}
	setup.Inbounds = ifShort(setup.Inbounds)
	var open []error
	for _, g := range n.Allowed.guards() {
		if holds, err := g.holds(ctx, x, inbounds); err == nil && !holds {
			setup.Open, open = append(setup.Open, g.name), append(open, fmt.Errorf("%s: %s", g.name, g.advice))
		}
	}
	n.setup = setup
	n.note(ctx, guarding, errors.Join(open...))
	n.note(ctx, posing, checkTargets(ctx, inbounds))
}

// ifShort leaves out a list that is too long to report, since a part of it would make sound links look wrong.
func ifShort[T any](list []T) []T {
	if len(list) > nodeapi.MaxListed {
		return nil
	}
	return list
}

// linkTransports has the transports that a link names otherwise than Xray's API.
var linkTransports = map[string]string{"": protocol.TCP, "websocket": protocol.WebSocket, "splithttp": protocol.XHTTP, "mkcp": "kcp"}

// waysIn describes the inbound as it listens, and as apps see it through each inbound with Reality that falls back to it.
func (m managed) waysIn(all map[string]xrayapi.Inbound) []nodeapi.Inbound {
	ways := []nodeapi.Inbound{m.describe()}
	for _, tag := range slices.Sorted(maps.Keys(all)) {
		if front := all[tag]; front.Reality != nil && front.FallsBackTo(m.running) {
			behind := m
			behind.running.Port, behind.running.Reality = front.Port, front.Reality
			ways = append(ways, behind.describe())
		}
	}
	return ways
}

func (m managed) describe() nodeapi.Inbound {
	running := m.running
	in := nodeapi.Inbound{
		Protocol: linkProtocols[running.Protocol], Transport: cmp.Or(linkTransports[running.Transport], running.Transport),
		Port: running.Port, Flow: m.Flow, Group: m.Group,
	}
	switch running.Protocol {
	case xrayapi.Shadowsocks:
		in.Ciphers = m.ciphers()
	case xrayapi.Shadowsocks2022:
		in.Ciphers = []string{running.Cipher}
	}
	if running.Reality == nil {
		return in
	}
	if key, err := ecdh.X25519().NewPrivateKey(running.Reality.PrivateKey); err == nil {
		in.PublicKey = base64.RawURLEncoding.EncodeToString(key.PublicKey().Bytes())
	}
	in.ShortIDs = ifShort(running.Reality.ShortIDs)
	for _, name := range ifShort(running.Reality.ServerNames) {
		if name != "" {
			in.ServerNames = append(in.ServerNames, schema.Shorten(strings.ToLower(name), nodeapi.MaxName))
		}
	}
	return in
}

// addresses returns the given address, and then the machine's public ones.
func addresses(given string) (all []string) {
	var own []netip.Addr
	found, _ := net.InterfaceAddrs()
	for _, address := range found {
		prefix, _ := netip.ParsePrefix(address.String())
		if ip := prefix.Addr(); ip.IsGlobalUnicast() && !ip.IsPrivate() && ip.String() != given {
			own = append(own, ip)
		}
	}
	slices.SortFunc(own, netip.Addr.Compare)
	if given != "" {
		all = append(all, given)
	}
	for _, ip := range own {
		all = append(all, ip.String())
	}
	return all[:min(len(all), nodeapi.MaxListed)]
}

// troubles are what the provider must mend on the server.
func (n *node) troubles() []nodeapi.Trouble {
	if err := n.failing[reaching]; err != nil {
		return causes(nodeapi.Reaching, err) // What the other jobs last found is out of date.
	}
	all := slices.Concat(
		causes(nodeapi.Posing, n.failing[posing]), causes(nodeapi.Serving, n.failing[serving]),
		causes(nodeapi.Counting, n.failing[counting]), causes(nodeapi.Refusing, n.failing[refusing]))
	return all[:min(len(all), nodeapi.MaxListed)]
}

// causes returns a trouble for each of the errors that err joins.
func causes(j nodeapi.Job, err error) (all []nodeapi.Trouble) {
	if err == nil {
		return nil
	}
	if joined, isJoined := err.(interface{ Unwrap() []error }); isJoined {
		for _, part := range joined.Unwrap() {
			all = append(all, causes(j, part)...)
		}
		return all
	}
	t, hasCode := errors.AsType[nodeapi.Trouble](err)
	if !hasCode {
		t = nodeapi.Trouble{Code: nodeapi.Other, Subject: err.Error()}
	}
	t.Job, t.Subject, t.Detail = j, schema.Shorten(t.Subject, nodeapi.MaxTrouble), schema.Shorten(t.Detail, nodeapi.MaxTrouble)
	return []nodeapi.Trouble{t}
}
