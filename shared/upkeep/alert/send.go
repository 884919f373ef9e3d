package alert

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"slices"
	"sync"
	"time"
	"unicode/utf16"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/outbound"
	"github.com/signpost-vpn/signpost/internal/telegram"
)

const (
	// senderFor is the time that one run has for a provider. The next run takes over after twice that.
	senderFor = time.Minute
	// longestNap is the longest pause of Telegram's that is waited out. After a longer one, a later run sends.
	longestNap = 10 * time.Second
)

// attempt is what came of one channel's turn.
type attempt struct {
	// from is the channel as it was read, and to as it is now.
	from, to channel
	sent     []string
}

// send delivers the queue, unless another run is at it.
func (d Recipient) send(ctx context.Context, ref *firestore.DocumentRef, deadline time.Time) error {
	sender := rand.Text()
	r, err := d.update(ctx, ref, func(r *record) {
		if time.Now().After(r.SenderUntil) {
			r.Sender, r.SenderUntil = sender, time.Now().Add(2*senderFor)
		}
	})
	if err != nil || r.Sender != sender {
		return err
	}
	attempts := d.try(ctx, r, min(time.Until(deadline), senderFor))
	_, err = d.update(ctx, ref, func(r *record) {
		r.Sender, r.SenderUntil = "", time.Time{}
		r.take(attempts)
	})
	return err
}

// try gives each channel the events that are owed to it, and stops at its first failure so that their order holds.
func (d Recipient) try(ctx context.Context, r record, within time.Duration) map[string]*attempt {
	attempts, deadline := map[string]*attempt{}, time.Now().Add(within)
	var sending sync.WaitGroup
	for kind, c := range r.channels() {
		a := &attempt{from: *c, to: *c}
		attempts[kind] = a
		owed := slices.DeleteFunc(slices.Clone(r.Queue), func(e event) bool { return !slices.Contains(e.Owed, kind) })
		sendSome := d.postFirst
		if kind == byTelegram {
			sendSome = d.writeToChat
		}
		sending.Go(func() {
			for len(owed) > 0 && a.to.isFreeBefore(deadline) {
				time.Sleep(time.Until(a.to.NotBefore))
				n, again := sendSome(ctx, &a.to, owed)
				a.to.TriedAt = time.Now()
				for _, e := range owed[:n] {
					a.sent = append(a.sent, e.ID)
				}
				if owed = owed[n:]; !again {
					return
				}
			}
		})
	}
	sending.Wait()
	return attempts
}

// isFreeBefore reports whether the channel can be tried before a deadline, after no more than a nap.
func (c channel) isFreeBefore(deadline time.Time) bool {
	wait := max(0, time.Until(c.NotBefore))
	return wait <= longestNap && wait < time.Until(deadline)
}

// take stores how attempts went. That says nothing of a channel which has been replaced meanwhile.
func (r *record) take(attempts map[string]*attempt) {
	channels := r.channels()
	for kind, a := range attempts {
		if c := channels[kind]; c != nil && c.Address == a.from.Address && c.Secret == a.from.Secret {
			*c = a.to
		}
	}
	for i, e := range r.Queue {
		r.Queue[i].Owed = slices.DeleteFunc(e.Owed, func(kind string) bool {
			return channels[kind] == nil || attempts[kind] != nil && slices.Contains(attempts[kind].sent, e.ID)
		})
	}
	r.Queue = slices.DeleteFunc(r.Queue, func(e event) bool { return len(e.Owed) == 0 })
}

func (d Recipient) linkOf(e event) string { return d.URL + cmp.Or(e.Page, "/panel/") }

// postFirst sends the first event to a webhook. It returns how many were taken, and whether to go on.
func (d Recipient) postFirst(ctx context.Context, c *channel, events []event) (taken int, again bool) {
	e := events[0]
	body, err := json.Marshal(map[string]any{
		"type": e.Type, "timestamp": e.At.UTC().Format("2006-01-02T15:04:05.000Z"),
		"data": map[string]any{"provider": d.Provider.ID, "subject": e.Subject, "message": e.Message, "url": d.linkOf(e)},
	})
	var status int
	if err == nil {
		status, err = d.LinkCheck.Guard.PostSigned(ctx, c.Address, c.Secret, e.ID, body)
	}
	switch {
	case err != nil:
		c.Failure = outbound.Explain(err, outbound.PostTimeout)
	case status < http.StatusOK || status >= http.StatusMultipleChoices:
		c.Failure = lang.T("it answers with the status %d", "он отвечает статусом %d").F(status)
	default:
		c.Failure = lang.Text{}
		return 1, true
	}
	return 0, false
}

// writeToChat is postFirst for Telegram. One message has as many events as fit, since a group takes only 20 messages a minute.
func (d Recipient) writeToChat(ctx context.Context, c *channel, events []event) (taken int, again bool) {
	text := cmp.Or(d.Provider.Name, d.Provider.ID)
	for _, e := range events {
		longer := text + "\n\n" + e.Message + "\n" + d.linkOf(e)
		if taken > 0 && len(utf16.Encode([]rune(longer))) > telegram.MaxText {
			break
		}
		text, taken = longer, taken+1
	}
	result := telegram.Bot{URL: d.TelegramURL, Token: c.Secret, Guard: d.LinkCheck.Guard}.Send(ctx, c.Address, text)
	c.Failure, c.NotBefore = result.Failure, time.Now().Add(result.RetryAfter)
	switch {
	case result.Failure.EN == "":
		return taken, true
	case result.MovedTo != "" && result.MovedTo != c.Address:
		c.Address = result.MovedTo
		return 0, true
	default:
		return 0, result.RetryAfter > 0
	}
}

var errNoChannel = fault.Say(fault.Conflict, lang.T("alerts go nowhere yet; set Telegram or an address first", "оповещениям пока некуда идти; сначала настройте Telegram или адрес"))

// Test sends a message to each channel now. The settings that it returns say how that went.
func (d Recipient) Test(ctx context.Context) (Settings, error) {
	r, snap, err := d.load(ctx)
	if err != nil {
		return Settings{}, err
	}
	if snap == nil {
		return Settings{}, errNoChannel
	}
	r.Queue = []event{r.eventOf(Concern{Type: "test", Label: lang.T("Test", "Проверка"), Page: "/panel/alerts", Text: lang.T(
		"alerts reach you here, and you need do nothing", "оповещения приходят сюда, ничего делать не нужно")})}
	attempts := d.try(ctx, r, longestNap)
	r, err = d.update(ctx, snap.Ref, func(r *record) { r.take(attempts) })
	return r.settings(), err
}
