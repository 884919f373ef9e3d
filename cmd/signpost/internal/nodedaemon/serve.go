package nodedaemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Xray knows a user by its "email". Ours is the subscription's UUID, a digest of
// the credential and any cipher, so that a rotated user is another user, and a
// suffix, so that other users are left alone.
const (
	emailSuffix            = "@signpost"
	uuidLength, digestSize = 36, 8
)

func emailOf(id, secret, cipher string) string {
	return id + "." + domain.Hash(secret + cipher)[:digestSize] + emailSuffix
}

// subscriptionOf is empty for an email that is not ours.
func subscriptionOf(email string) string {
	id, rest, _ := strings.Cut(email, ".")
	if len(id) != uuidLength || len(rest) != digestSize+len(emailSuffix) || !strings.HasSuffix(rest, emailSuffix) {
		return ""
	}
	return id
}

// active returns the users who may connect now, by subscription.
func (n *node) active() map[string]nodeapi.User {
	active, now := make(map[string]nodeapi.User, len(n.state.Users)), time.Now()
	for id, user := range n.state.Users {
		if user.ResumeWith != "" && !now.Before(user.ResumeAt) {
			user.Credential = user.ResumeWith
		}
		if user.Credential != "" && now.Before(user.ExpireAt) {
			active[id] = user
		}
	}
	return active
}

// members returns those of the users who are in a group. Everybody is in the group that has no name.
func (n *node) members(group string, users map[string]nodeapi.User) map[string]nodeapi.User {
	if group == "" {
		return users
	}
	members := maps.Clone(users)
	maps.DeleteFunc(members, func(_ string, user nodeapi.User) bool { return !user.IsIn(group, n.state.TariffGroups) })
	return members
}

// former returns the emails that belong to no active user.
func former(emails []string, active map[string]nodeapi.User) []string {
	ciphers := append([]string{""}, userCiphers...)
	return slices.DeleteFunc(slices.Clone(emails), func(email string) bool {
		user, isActive := active[subscriptionOf(email)]
		if !isActive {
			return false
		}
		signsIn := func(secret string) bool {
			return slices.ContainsFunc(ciphers, func(cipher string) bool { return emailOf(user.ID, secret, cipher) == email })
		}
		return signsIn(user.Credential) || slices.ContainsFunc(loginsOf(user), func(l protocol.Login) bool { return signsIn(l.Secret) })
	})
}

// serve makes the active users the only ones of ours on every inbound.
func (n *node) serve(ctx context.Context, x *xrayapi.Conn, active map[string]nodeapi.User) error {
	n.served = 0
	all, err := x.Inbounds(ctx)
	if err != nil {
		return err
	}
	var errs []error
	for i, in := range n.Inbounds {
		n.Inbounds[i] = in.asTagged(all)
		m, err := in.among(all)
		if err == nil {
			err = n.serveInbound(ctx, x, m, m.users(n.members(m.Group, active)))
		}
		errs = append(errs, err)
	}
	if len(active) > n.MaxUsers {
		errs = append(errs, nodeapi.Trouble{Code: nodeapi.TooManyUsers, Subject: fmt.Sprint(n.MaxUsers)})
	}
	return errors.Join(errs...)
}

func (n *node) serveInbound(ctx context.Context, x *xrayapi.Conn, in managed, wanted map[string]xrayapi.User) error {
	users, err := x.Users(ctx, in.Tag)
	if err != nil {
		return err
	}
	kept, removed := make(map[string]bool, len(users)), 0
	for _, user := range users {
		if subscriptionOf(user.Email) == "" {
			continue
		}
		if account, isWanted := wanted[user.Email]; isWanted && user.Flow == account.Flow {
			kept[user.Email] = true
			continue
		}
		if err := x.RemoveUser(ctx, in.Tag, user.Email); err != nil {
			return err
		}
		removed++
	}
	var missing []string
	for email := range wanted {
		if !kept[email] {
			missing = append(missing, email)
		}
	}
	slices.Sort(missing) // Past the limit, a restart leaves out the same users.
	each := len(in.ciphers())
	missing = missing[:min(len(missing), max(0, n.MaxUsers*each-len(kept)))]
	for _, email := range missing {
		if err := x.AddUser(ctx, in.Tag, in.running.Protocol, wanted[email]); err != nil {
			return err
		}
	}
	n.served = max(n.served, (len(kept)+len(missing))/each)
	if len(missing)+removed > 0 {
		slog.InfoContext(ctx, "updated Xray", "inbound", in.Tag, "added", len(missing), "removed", removed)
	}
	return nil
}

// refuse keeps a routing rule for each group's inbounds, which blocks those of the known emails that have no place
// there. Removing a user does not stop new requests over a mux connection that it has open; a rule does.
func (n *node) refuse(ctx context.Context, x *xrayapi.Conn, known []string, active map[string]nodeapi.User) error {
	tags, err := x.RuleTags(ctx)
	if err != nil {
		return err
	}
	inbounds := map[string][]string{}
	for _, in := range n.Inbounds {
		inbounds[in.Group] = append(inbounds[in.Group], in.Tag)
	}
	var wanted []string
	for group := range inbounds {
		// Xray also refuses a request whose outbound does not exist.
		rule := xrayapi.Rule{Outbound: "block", Inbounds: inbounds[group], Emails: former(known, n.members(group, active))}
		slices.Sort(rule.Emails)
		// The tag says what the rule holds, since Xray does not.
		rule.Tag = rulePrefix + domain.Hash(fmt.Sprint(rule.Inbounds, rule.Emails))[:16]
		wanted = append(wanted, rule.Tag)
		if len(rule.Emails) == 0 || slices.Contains(tags, rule.Tag) {
			continue
		}
		if err := x.AppendRule(ctx, rule); err != nil {
			return err
		}
	}
	for _, tag := range tags {
		if slices.Contains(wanted, tag) || !strings.HasPrefix(tag, rulePrefix) {
			continue
		}
		if err := x.RemoveRule(ctx, tag); err != nil {
			return err
		}
	}
	return nil
}

const rulePrefix = "signpost-refused-"
