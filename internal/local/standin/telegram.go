package standin

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf16"
)

// Telegram speaks the Bot API's sendMessage. A token that ends in "revoked" is unknown. So is the chat
// 404, while the chat 403 has blocked the bot, and the group -1 has become the supergroup -1001.
type Telegram struct {
	mu          sync.Mutex
	sent        []Message
	floodedTill time.Time
}

// Message is one that a bot has sent.
type Message struct {
	Chat string `json:"chat_id"`
	Text string `json:"text"`
}

// Register adds the send route, and GET /dev/telegram, which lists what was sent.
func (t *Telegram) Register(mux *http.ServeMux) {
	mux.HandleFunc("POST /dev/telegram/{bot}/sendMessage", t.send)
	mux.HandleFunc("GET /dev/telegram", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, t.Sent()) })
}

// Sent returns the messages in order.
func (t *Telegram) Sent() []Message {
	t.mu.Lock()
	defer t.mu.Unlock()
	return append([]Message{}, t.sent...)
}

// Flood makes it answer 429 for a time.
func (t *Telegram) Flood(d time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.floodedTill = time.Now().Add(d)
}

func (t *Telegram) send(w http.ResponseWriter, r *http.Request) {
	t.mu.Lock()
	defer t.mu.Unlock()
	refuse := func(status int, description string, parameters map[string]int) {
		reply(w, status, map[string]any{"ok": false, "error_code": status, "description": description, "parameters": parameters})
	}
	var m Message
	err := json.NewDecoder(r.Body).Decode(&m)
	bot, wait := r.PathValue("bot"), time.Until(t.floodedTill)
	switch {
	case !strings.HasPrefix(bot, "bot"), strings.HasSuffix(bot, "revoked"):
		refuse(http.StatusUnauthorized, "Unauthorized", nil)
	case wait > 0:
		seconds := int(wait/time.Second) + 1
		refuse(http.StatusTooManyRequests, fmt.Sprint("Too Many Requests: retry after ", seconds), map[string]int{"retry_after": seconds})
	case err != nil, strings.TrimSpace(m.Text) == "":
		refuse(http.StatusBadRequest, "Bad Request: message text is empty", nil)
	case len(utf16.Encode([]rune(m.Text))) > 4096:
		refuse(http.StatusBadRequest, "Bad Request: message is too long", nil)
	case slices.Contains([]string{"", "404"}, m.Chat):
		refuse(http.StatusBadRequest, "Bad Request: chat not found", nil)
	case m.Chat == "403":
		refuse(http.StatusForbidden, "Forbidden: bot was blocked by the user", nil)
	case m.Chat == "-1":
		refuse(http.StatusBadRequest, "Bad Request: group chat was upgraded to a supergroup chat", map[string]int{"migrate_to_chat_id": -1001})
	default:
		t.sent = append(t.sent, m)
		reply(w, http.StatusOK, map[string]any{"ok": true, "result": map[string]any{"message_id": len(t.sent), "date": time.Now().Unix(), "text": m.Text}})
	}
}
