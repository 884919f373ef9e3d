package xrayapi

import (
	"context"
	"errors"
	"net/netip"
)

// Rule sends the requests of some users of some inbounds to an outbound.
type Rule struct {
	Tag, Outbound    string
	Emails, Inbounds []string
}

// RuleTags returns the tag of each routing rule.
func (c *Conn) RuleTags(ctx context.Context) (tags []string, err error) {
	reply, err := c.call(ctx, routingService, "ListRule", nil)
	for rule := range reply.all(1) {
		tags = append(tags, rule.text(2))
	}
	return tags, err
}

// AppendRule adds a rule after all others. Xray has no way to put one first.
func (c *Conn) AppendRule(ctx context.Context, r Rule) error {
	rule := message{}.withText(1, r.Outbound).withText(19, r.Tag)
	for _, email := range r.Emails {
		rule = rule.withText(7, email)
	}
	for _, tag := range r.Inbounds {
		rule = rule.withText(8, tag)
	}
	const shouldAppend = 2
	_, err := c.call(ctx, routingService, "AddRule", message{}.with(1, typed("xray.app.router.Config", message{}.with(2, rule))).withNumber(shouldAppend, 1))
	return err
}

// RemoveRule removes the rule with a tag.
func (c *Conn) RemoveRule(ctx context.Context, tag string) error {
	_, err := c.call(ctx, routingService, "RemoveRule", message{}.withText(1, tag))
	return err
}

// Request is a TCP request as Xray's router sees it. Protocol is what sniffing has found.
type Request struct {
	Inbound, Protocol string
	To                netip.AddrPort
}

// Blocks reports whether the rules send a request nowhere. The request is not made.
func (c *Conn) Blocks(ctx context.Context, r Request) (bool, error) {
	const tcp = 2
	request := message{}.withText(1, r.Inbound).withNumber(2, tcp).with(4, r.To.Addr().AsSlice()).withNumber(6, uint64(r.To.Port())).withText(8, r.Protocol)
	route, err := c.call(ctx, routingService, "TestRoute", message{}.with(1, request))
	if errors.Is(err, errNoRule) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	outbounds, err := c.call(ctx, handlerService, "ListOutbounds", nil)
	for outbound := range outbounds.all(1) {
		if outbound.text(1) == route.text(12) {
			return protocolOf(outbound.get(3)) == "blackhole", nil
		}
	}
	return err == nil, err // Xray also refuses a request whose outbound does not exist.
}

var errNoRule = errors.New("no rule matches")
