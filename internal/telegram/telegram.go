// Package telegram sends messages through the Bot API. The bot's token is a part of each
// request's address, so no error of this package holds the text of another.
package telegram

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/outbound"
	"github.com/signpost-vpn/signpost/internal/schema"
)

const (
	// URL is the Bot API's.
	URL = "https://api.telegram.org"
	// MaxText is the longest message, in UTF-16 units.
	MaxText = 4096
)

// Bot is one bot at one server.
type Bot struct {
	URL, Token string
	Guard      outbound.Guard
}

// Result is what came of a message.
type Result struct {
	// Failure is empty if it was sent.
	Failure lang.Text
	// RetryAfter is how long Telegram asks the bot to wait.
	RetryAfter time.Duration
	// MovedTo is the new id of a group that has become a supergroup.
	MovedTo string
}

type reply struct {
	OK          bool
	Description string
	Parameters  struct {
		RetryAfter int64 `json:"retry_after"`
		MovedTo    int64 `json:"migrate_to_chat_id"`
	}
}

// Send sends plain text, in which nothing is markup.
func (b Bot) Send(ctx context.Context, chatID, text string) Result {
	status, r, err := b.post(ctx, map[string]any{"chat_id": chatID, "text": text, "link_preview_options": map[string]bool{"is_disabled": true}})
	switch {
	case err != nil:
		return Result{Failure: outbound.Explain(err, outbound.PostTimeout)}
	case r.OK:
		return Result{}
	}
	const longestWait = 24 * 60 * 60
	result := Result{Failure: b.explain(status, r.Description), RetryAfter: time.Duration(min(r.Parameters.RetryAfter, longestWait)) * time.Second}
	if r.Parameters.MovedTo != 0 {
		result.MovedTo = strconv.FormatInt(r.Parameters.MovedTo, 10)
	}
	return result
}

func (b Bot) post(ctx context.Context, message map[string]any) (status int, r reply, err error) {
	body, err := json.Marshal(message)
	if err == nil {
		err = b.Guard.CheckURL(b.URL)
	}
	if err != nil {
		return 0, r, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, b.URL+"/bot"+b.Token+"/sendMessage", bytes.NewReader(body))
	if err != nil {
		return 0, r, err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := b.Guard.Client(outbound.PostTimeout).Do(request)
	if err != nil {
		return 0, r, err
	}
	defer func() { _ = response.Body.Close() }()
	_ = json.NewDecoder(io.LimitReader(response.Body, 64<<10)).Decode(&r) // A reply that is no JSON is not OK.
	return response.StatusCode, r, nil
}

func (b Bot) explain(status int, description string) lang.Text {
	switch {
	case status == http.StatusUnauthorized, status == http.StatusNotFound:
		return lang.T("Telegram does not know the bot's token; copy it from @BotFather again", "Telegram не знает токен бота; скопируйте его у @BotFather ещё раз")
	case status == http.StatusForbidden, strings.Contains(description, "chat not found"):
		return lang.T("the bot cannot write to that chat; check its id, and press Start in the bot or add it to the group",
			"бот не может писать в этот чат; проверьте его id и нажмите «Старт» в боте или добавьте его в группу")
	case status == http.StatusTooManyRequests:
		return lang.T("Telegram asks the bot to wait", "Telegram просит бота подождать")
	default:
		return lang.T("Telegram answers with the status %d: %s", "Telegram отвечает статусом %d: %s").F(status, schema.Shorten(strings.ReplaceAll(description, b.Token, "…"), 200))
	}
}
