// Package standin has small servers that take the place of FCM, Firebase
// Auth and Telegram, for the real clients to talk to.
package standin

import (
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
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
