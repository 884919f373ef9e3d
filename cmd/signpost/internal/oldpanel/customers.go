package oldpanel

import (
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// add takes a customer in, or notes why it is left out.
func (b *Backup) add(c importing.Customer) {
	if short := schema.Shorten(c.Note, importing.MaxNote); short != c.Note {
		c.Note = short
		b.Differs("A note is cut to 500 characters.", c.Name)
	}
	c.Name = schema.Shorten(c.Name, importing.MaxName)
	c.Logins = slices.DeleteFunc(c.Logins, func(login protocol.Login) bool {
		err := importing.CheckLogin(login)
		if err != nil {
			b.Differs("A server is left out, since "+err.Error()+".", c.Name)
		}
		return err != nil
	})
	if len(c.Logins) == 0 {
		b.Differs("The customer is on no server that is carried over.", c.Name)
	}
	if err := c.Check(); err != nil {
		b.Differs("The customer is left out, since "+err.Error()+".", c.Name)
		return
	}
	b.Customers = append(b.Customers, c)
}

// on returns the customers who have a server of an inbound.
func (b *Backup) on(in *inbound) (names []string) {
	for _, c := range b.Customers {
		if slices.ContainsFunc(c.Logins, func(login protocol.Login) bool { return login.Group == in.group }) {
			names = append(names, c.Name)
		}
	}
	return names
}

// waitingDays rounds up.
func waitingDays(milliseconds int64) int64 {
	const day = 24 * 60 * 60 * 1000
	return max(1, (milliseconds+day-1)/day)
}

func joinNotes(notes ...string) string {
	var distinct []string
	for _, note := range notes {
		if note = strings.TrimSpace(note); note != "" && !slices.Contains(distinct, note) {
			distinct = append(distinct, note)
		}
	}
	return strings.Join(distinct, "\n")
}
