// Package standin has small servers that take the place of FCM, Firebase
// Auth and Telegram, for the real clients to talk to.
package standin

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf16"

	"github.com/golang-jwt/jwt/v4"
)

// maxPayload is the most bytes that FCM takes in a message.
const maxPayload = 4096

// FCM speaks the HTTP v1 API. Tokens that begin with "dead-" are unregistered,
// and those that begin with "invalid-" are not FCM's tokens at all.
type FCM struct {
	mu       sync.Mutex
	accepted []json.RawMessage
}

// Register adds the send route, and GET /dev/pushes, which lists what was accepted.
func (f *FCM) Register(mux *http.ServeMux) {
	mux.HandleFunc("POST /v1/projects/{project}/messages:send", f.send)
	mux.HandleFunc("GET /dev/pushes", func(w http.ResponseWriter, _ *http.Request) {
		reply(w, http.StatusOK, append([]json.RawMessage{}, f.Accepted()...))
	})
}

// Accepted returns the v1 message objects that were accepted, in order.
func (f *FCM) Accepted() []json.RawMessage {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.accepted)
}

func (f *FCM) send(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Message      json.RawMessage
		ValidateOnly bool `json:"validate_only"`
	}
	var message struct {
		Token, Topic       string
		Data, Notification map[string]string
	}
	body, _ := io.ReadAll(r.Body)
	switch {
	case json.Unmarshal(body, &request) != nil, json.Unmarshal(request.Message, &message) != nil,
		message.Token+message.Topic == "", strings.HasPrefix(message.Token, "invalid-"),
		size(message.Data)+size(message.Notification) > maxPayload:
		FCMError(w, http.StatusBadRequest, "INVALID_ARGUMENT")
	case strings.HasPrefix(message.Token, "dead-"):
		FCMError(w, http.StatusNotFound, "UNREGISTERED")
	case request.ValidateOnly:
		reply(w, http.StatusOK, map[string]string{"name": "projects/" + r.PathValue("project") + "/messages/fake_message_id"})
	default:
		f.mu.Lock()
		f.accepted = append(f.accepted, request.Message)
		n := len(f.accepted)
		f.mu.Unlock()
		reply(w, http.StatusOK, map[string]string{"name": "projects/" + r.PathValue("project") + "/messages/" + strconv.Itoa(n)})
	}
}

func size(fields map[string]string) (n int) {
	for key, value := range fields {
		n += len(key) + len(value)
	}
	return n
}

// FCMError answers as FCM does, with the detail that the Admin SDK looks for.
func FCMError(w http.ResponseWriter, status int, code string) {
	reply(w, status, map[string]any{"error": map[string]any{
		"code": status, "message": code,
		"details": []map[string]string{{"@type": "type.googleapis.com/google.firebase.fcm.v1.FcmError", "errorCode": code}},
	}})
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

// Auth signs users in anonymously, at the Auth emulator's paths. It keeps no
// state and knows every user, so tokens stay good across a restart.
type Auth struct{ Project string }

// Register adds sign-up, look-up, deletion and token refresh.
func (a Auth) Register(mux *http.ServeMux) {
	const identity = "POST /identitytoolkit.googleapis.com/v1/"
	mux.HandleFunc(identity+"accounts:signUp", func(w http.ResponseWriter, _ *http.Request) {
		uid := rand.Text()
		reply(w, http.StatusOK, map[string]string{"localId": uid, "idToken": a.token(uid), "refreshToken": uid, "expiresIn": "3600"})
	})
	mux.HandleFunc(identity+"accounts:delete", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, struct{}{}) })
	mux.HandleFunc(identity+"accounts:lookup", lookup)
	mux.HandleFunc(identity+"projects/{project}/accounts:lookup", lookup)
	mux.HandleFunc("POST /securetoken.googleapis.com/v1/token", func(w http.ResponseWriter, r *http.Request) {
		uid := r.FormValue("refresh_token")
		token := a.token(uid)
		reply(w, http.StatusOK, map[string]string{"user_id": uid, "id_token": token, "access_token": token, "refresh_token": uid, "expires_in": "3600"})
	})
}

func (a Auth) token(uid string) string { return IDToken(a.Project, uid, time.Now()) }

// IDToken returns an unsigned token that is good for an hour, as the Auth emulator's are.
func IDToken(project, uid string, issued time.Time) string {
	token, _ := jwt.NewWithClaims(jwt.SigningMethodNone, jwt.MapClaims{
		"iss": "https://securetoken.google.com/" + project, "aud": project, "sub": uid, "user_id": uid,
		"iat": issued.Unix(), "auth_time": issued.Unix(), "exp": issued.Add(time.Hour).Unix(),
		"firebase": map[string]any{"sign_in_provider": "anonymous", "identities": map[string]any{}},
	}).SignedString(jwt.UnsafeAllowNoneSignatureType)
	return token
}

// lookup takes user ids from the Admin SDK, or an ID token from a client SDK.
func lookup(w http.ResponseWriter, r *http.Request) {
	var request struct {
		LocalID []string
		IDToken string
	}
	_ = json.NewDecoder(r.Body).Decode(&request)
	var claims jwt.RegisteredClaims
	if _, _, err := jwt.NewParser().ParseUnverified(request.IDToken, &claims); err == nil {
		request.LocalID = append(request.LocalID, claims.Subject)
	}
	users := []map[string]string{}
	for _, uid := range request.LocalID {
		users = append(users, map[string]string{"localId": uid})
	}
	reply(w, http.StatusOK, map[string]any{"users": users})
}

// RegisterHostingLookups answers what firebase-tools' Hosting emulator would ask Google: the name of the project's site,
// and the address of each rewrite's function, which is under functionsURL. CLOUD_RUN_API_URL and FIREBASE_API_URL send it here.
func RegisterHostingLookups(mux *http.ServeMux, functionsURL string) {
	mux.HandleFunc("GET /v1/projects/{project}/locations/{region}/services/{name}", func(w http.ResponseWriter, r *http.Request) {
		address := functionsURL + "/" + r.PathValue("project") + "/" + r.PathValue("region") + "/" + r.PathValue("name")
		reply(w, http.StatusOK, map[string]any{"status": map[string]string{"url": address}})
	})
	mux.HandleFunc("GET /v1beta1/projects/{project}", func(w http.ResponseWriter, r *http.Request) {
		reply(w, http.StatusOK, map[string]any{"resources": map[string]string{"hostingSite": r.PathValue("project")}})
	})
}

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
