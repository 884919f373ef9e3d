package xrayapi

import (
	"context"

	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// User is one user of an inbound.
type User struct {
	// Email is Xray's word for a user's name.
	Email string
	// Secret is an id, a password or a key. Only VLESS has a Flow, and only classic Shadowsocks a Cipher.
	Secret, Flow, Cipher string
}

var cipherNumbers = map[string]uint64{"aes-128-gcm": 5, "aes-256-gcm": 6, "chacha20-ietf-poly1305": 7, protocol.XChaCha: 8}

func (u User) message(protocol string) message {
	account := message{}.withText(1, u.Secret)
	switch protocol {
	case VLESS:
		account = account.withText(2, u.Flow)
	case Shadowsocks:
		account = account.withNumber(2, cipherNumbers[u.Cipher])
	}
	return message{}.withText(2, u.Email).with(3, typed(accountType(protocol), account))
}

func accountType(protocol string) string { return "xray.proxy." + protocol + ".Account" }

// Users returns the users of an inbound, each with its email and its flow.
func (c *Conn) Users(ctx context.Context, tag string) (users []User, err error) {
	reply, err := c.call(ctx, handlerService, "GetInboundUsers", message{}.withText(1, tag))
	for found := range reply.all(1) {
		user := User{Email: found.text(2)}
		if account := found.get(3); account.text(1) == accountType(VLESS) {
			user.Flow = account.get(2).text(2)
		}
		users = append(users, user)
	}
	return users, err
}

// AddUser adds a user to an inbound of the given protocol.
func (c *Conn) AddUser(ctx context.Context, tag, protocol string, u User) error {
	return c.alter(ctx, tag, "AddUserOperation", message{}.with(1, u.message(protocol)))
}

// RemoveUser refuses a user's new connections to an inbound.
func (c *Conn) RemoveUser(ctx context.Context, tag, email string) error {
	return c.alter(ctx, tag, "RemoveUserOperation", message{}.withText(1, email))
}

func (c *Conn) alter(ctx context.Context, tag, operation string, value message) error {
	_, err := c.call(ctx, handlerService, "AlterInbound", message{}.withText(1, tag).with(2, typed("xray.app.proxyman.command."+operation, value)))
	return err
}
