package lives_test

import (
	"maps"
	"time"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// script is a provider's program that pages through the active subscriptions and adds days to some.
// Any other step can come between two of its pages.
type script struct {
	cursor string
	// unmet are the crowd's subscriptions that it has yet to be shown.
	unmet map[string]string
	met   map[string]bool
}

// gatherCrowd gives a business more subscriptions than one page holds. Only scripts touch them.
func (m *model) gatherCrowd(b *business) {
	m.quiet()
	batch, crowd := store.NewBatch(m.DB), make([]*subscription.Subscription, 53)
	for i := range crowd {
		crowd[i] = subscription.New(b.id, subscription.Owner{}, Limits(1, 0))
		EndAt(crowd[i], time.Now().AddDate(0, 0, 10+i))
	}
	Must(m.t, subscription.Save(m.Ctx, m.DB, batch, crowd...))
	Must(m.t, batch.Commit(m.Ctx))
	b.crowd = Credentials(crowd...)
}

func (m *model) readPage(b *business) {
	if b.crowd == nil {
		m.gatherCrowd(b)
	}
	if b.script == nil {
		b.script = &script{unmet: maps.Clone(b.crowd), met: map[string]bool{}}
	}
	s := b.script
	r := b.desk.API("GET", "/subscriptions?status=active&cursor="+s.cursor, nil)
	if !m.answered(b, r) {
		return
	}
	active := b.active()
	for _, item := range Items(r.Data(), "items") {
		id := Text(item, "uuid")
		if s.met[id] || active[id] == "" {
			m.t.Fatalf("%s is listed again, or is not active", id)
		}
		s.met[id] = true
		delete(s.unmet, id)
		if b.crowd[id] != "" && m.dice.IntN(15) == 0 {
			m.answered(b, b.desk.API("PATCH", "/subscriptions/"+id, Object{"expireAt": endOf(item).AddDate(0, 0, 100)}))
		}
	}
	if s.cursor = Text(r.Data(), "cursor"); s.cursor == "" {
		Equal(m.t, "subscriptions that no page had", s.unmet, nil)
		b.script = nil
	}
}
