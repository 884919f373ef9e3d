package alert

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/outbound"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert/subscribed"
)

const (
	urlKey   = "url"
	tokenKey = "telegramBotToken" //nolint:gosec // It is a field's name.
	chatKey  = "telegramChatId"
)

var (
	botToken = lazy.Pattern(`\d{1,20}:[\w-]{8,200}`)
	chatID   = lazy.Pattern(`^(-?\d{1,19}|@\w{4,64})$`)
	dashes   = strings.NewReplacer("−", "-", "–", "-", "—", "-", " ", "")
)

// Fields is the table of a request to Set.
var Fields = []schema.Field{
	// The token is checked apart, since a table's complaint repeats the value.
	{Key: tokenKey, Type: schema.Text(499), Label: lang.T("Bot token", "Токен бота"),
		Help: lang.T("Send /newbot to @BotFather in Telegram, and paste the token that it gives you.", "Отправьте /newbot боту @BotFather в Telegram и вставьте выданный токен.")},
	{Key: chatKey, Label: lang.T("Chat id", "Id чата"),
		Help: lang.T("Your own numeric id, which a bot such as @userinfobot tells you, or a group's. Press Start in your bot first, or add it to the group.",
			"Ваш числовой id (его подскажет, например, @userinfobot) или id группы. Сначала нажмите «Старт» в своём боте или добавьте его в группу."),
		Type: schema.Custom(lang.T("a chat's number, such as 123456789 or -1001234567890, or a channel's @name", "номер чата, например 123456789 или -1001234567890, или @имя канала"),
			func(text string) (string, bool) {
				text = dashes.Replace(text)
				return text, chatID().MatchString(text)
			})},
	{Key: urlKey, Type: schema.URL, Label: lang.T("Address", "Адрес"), Help: lang.T("A public https URL of your own program.", "Публичный https-адрес вашей программы.")},
	{Key: "language", Type: schema.Choice(string(lang.English), string(lang.Russian)), Label: lang.T("Language of alerts", "Язык оповещений")},
}

// Settings is what a provider sees of its alerts. It never has the bot's token.
type Settings struct {
	URL            *string       `json:"url"`
	TelegramChatID *string       `json:"telegramChatId"`
	Language       lang.Language `json:"language"`
	// Secret is set only in the reply that makes it.
	Secret string `json:"secret,omitempty"`
	// Deliveries has the last one of each channel that has had any, under webhook or telegram.
	Deliveries map[string]Delivery `json:"deliveries"`
}

// IsOn reports whether alerts go anywhere.
func (s Settings) IsOn() bool { return s.URL != nil || s.TelegramChatID != nil }

// Delivery is one try at sending. Failure is empty if it arrived.
type Delivery struct {
	At      time.Time
	Failure lang.Text
}

// MarshalJSON writes the English text.
func (d Delivery) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		At        time.Time `json:"at"`
		Delivered bool      `json:"delivered"`
		Error     string    `json:"error,omitempty"`
	}{d.At, d.Failure.EN == "", d.Failure.EN})
}

func (r record) settings() Settings {
	s := Settings{Language: cmp.Or(r.Language, lang.English), Deliveries: map[string]Delivery{}}
	if r.Webhook != nil {
		s.URL = &r.Webhook.Address
	}
	if r.Telegram != nil {
		s.TelegramChatID = &r.Telegram.Address
	}
	for kind, c := range r.channels() {
		if !c.TriedAt.IsZero() {
			s.Deliveries[kind] = Delivery{c.TriedAt.UTC(), c.Failure}
		}
	}
	return s
}

// Get returns where the provider's alerts go.
func (d Recipient) Get(ctx context.Context) (Settings, error) {
	r, _, err := d.load(ctx)
	return r.settings(), err
}

var (
	needsAChannel = lang.T("give a url, or a telegramBotToken with a telegramChatId", "укажите адрес или токен бота вместе с id чата")
	notAToken     = lang.T("expected the bot's token, which is digits, a colon and letters", "ожидается токен бота: цифры, двоеточие и буквы")
	needsBoth     = lang.T("Telegram needs both the bot's token and the chat's id", "для Telegram нужны и токен бота, и id чата")
	badAddress    = lang.Text{EN: "%s", RU: "этот адрес не подходит (%s)"}
)

func (d Recipient) read(request map[string]any) (schema.Values, error) {
	withoutToken := maps.Clone(request)
	delete(withoutToken, tokenKey)
	if chat, isText := request[chatKey].(string); isText && botToken().MatchString(chat) {
		return nil, fault.Fields(fault.At(chatKey, lang.T("this is the bot's token, and not a chat's id", "это токен бота, а не id чата")))
	}
	values, problems := schema.Read(Fields, withoutToken)
	if typed := request[tokenKey]; typed != nil && typed != "" {
		text, _ := typed.(string)
		// People paste BotFather's whole message, or the token with "bot" before it.
		if values[tokenKey] = botToken().FindString(text); values[tokenKey] == "" {
			problems = append(problems, fault.At(tokenKey, notAToken))
		}
	}
	if err := d.LinkCheck.Guard.CheckURL(values.Text(urlKey)); err != nil && values.Text(urlKey) != "" {
		problems = append(problems, fault.At(urlKey, badAddress.F(err.Error())))
	}
	if len(request) == 0 {
		problems = append(problems, fault.At(urlKey, needsAChannel))
	}
	return values, fault.Fields(problems...)
}

// Set changes what a request gives. A url gets a new secret, and a null removes its channel.
// The language is the given one until a request names another.
func (d Recipient) Set(ctx context.Context, request map[string]any, language lang.Language) (Settings, error) {
	values, err := d.read(request)
	if err != nil {
		return Settings{}, err
	}
	// A domain is missed only if it has been seen to answer.
	found, err := d.look(ctx, record{}, everyDomain)
	if err != nil {
		return Settings{}, err
	}
	var r record
	secret := outbound.NewSecret()
	err = store.Transact(ctx, d.DB, func(batch *store.Batch) (err error) {
		if err := quota.Hold(ctx, d.DB, batch, d.Provider.ID); err != nil {
			return err
		}
		var snap *store.Snapshot
		if r, snap, err = d.load(ctx); err != nil {
			return err
		}
		r.Language = cmp.Or(lang.Language(values.Text("language")), r.Language, language)
		if err := r.setChannels(request, values, secret); err != nil {
			return err
		}
		switch isOn := len(r.channels()) > 0; {
		case isOn && snap == nil:
			r.Sound = slices.Sorted(maps.Keys(found.sound))
			batch.Create(subscribed.All(d.DB).NewDoc(), r)
		case isOn:
			batch.Put(snap, r)
		case snap != nil:
			batch.Delete(snap)
		case values.Has("language"):
			return fault.Fields(fault.At(urlKey, needsAChannel))
		}
		return nil
	})
	settings := r.settings()
	if values.Has(urlKey) {
		settings.Secret = secret
	}
	return settings, err
}

func (r *record) setChannels(request map[string]any, values schema.Values, secret string) error {
	isCleared := func(key string) bool {
		_, given := request[key]
		return given && !values.Has(key)
	}
	if isCleared(urlKey) {
		r.Webhook = nil
	}
	if values.Has(urlKey) {
		r.Webhook = r.Webhook.changedTo(values.Text(urlKey), secret, true)
	}
	if isCleared(tokenKey) || isCleared(chatKey) {
		r.Telegram = nil
	}
	if !values.Has(tokenKey) && !values.Has(chatKey) {
		return nil
	}
	old := cmp.Or(r.Telegram, &channel{})
	token := cmp.Or(values.Text(tokenKey), old.Secret)
	r.Telegram = old.changedTo(cmp.Or(values.Text(chatKey), old.Address), token, token == old.Secret)
	switch {
	case r.Telegram.Address == "":
		return fault.Fields(fault.At(chatKey, needsBoth))
	case r.Telegram.Secret == "":
		return fault.Fields(fault.At(tokenKey, needsBoth))
	default:
		return nil
	}
}

// changedTo keeps the word of a failure, unless the change may have mended it. c may be nil.
func (c *channel) changedTo(address, secret string, isSameSender bool) *channel {
	next := &channel{Address: address, Secret: secret}
	if c != nil && c.Address == address && isSameSender && c.Failure.EN != "" {
		next.TriedAt, next.Failure = c.TriedAt, c.Failure
	}
	return next
}

// Stop removes both channels.
func (d Recipient) Stop(ctx context.Context) error {
	return store.Transact(ctx, d.DB, func(batch *store.Batch) error {
		snaps, err := subscribed.All(d.DB).Where("providerId", "==", d.Provider.ID).Select().Documents(ctx).GetAll()
		if err != nil {
			return err
		}
		return store.DeleteAll(batch, snaps)
	})
}
