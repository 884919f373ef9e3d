// Package push sends FCM messages and sorts the replies by what to do next.
package push

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"firebase.google.com/go/v4/errorutils"
	"firebase.google.com/go/v4/messaging"
)

// MaxBytes is the most that FCM takes in one message's payload.
const MaxBytes = 4096

// TrialToken stands for no device. FCM validates its message, with the sender's
// real credentials, and delivers nothing. `signpost doctor` registers with it.
const TrialToken = "signpost-validate-only"

// Message is what every device of one delivery gets. Without a title it is a
// silent wake-up.
type Message struct {
	Title, Body, Image string
	Data               map[string]string
	// DryRun has FCM check each token and deliver nothing.
	DryRun bool
}

// Size is the payload's size with the JSON punctuation around each field.
func (m Message) Size() int {
	const frame, perField = 128, 6
	size := frame + len(m.Title) + len(m.Body) + len(m.Image)
	for key, value := range m.Data {
		size += len(key) + len(value) + perField
	}
	return size
}

func (m Message) to(token string) *messaging.Message {
	message := &messaging.Message{
		Token:   token, //nolint:staticcheck // Fid does not take registration tokens.
		Data:    m.Data,
		Android: &messaging.AndroidConfig{Priority: "high"},
	}
	if m.Title != "" {
		message.Notification = &messaging.Notification{Title: m.Title, Body: m.Body, ImageURL: m.Image}
		if m.Image != "" {
			// iOS shows an image only if the app's extension may change the notification.
			message.APNS = &messaging.APNSConfig{
				Payload:    &messaging.APNSPayload{Aps: &messaging.Aps{MutableContent: true}},
				FCMOptions: &messaging.APNSFCMOptions{ImageURL: m.Image},
			}
		}
		return message
	}
	message.APNS = &messaging.APNSConfig{
		Headers: map[string]string{"apns-push-type": "background", "apns-priority": "5"},
		Payload: &messaging.APNSPayload{Aps: &messaging.Aps{ContentAvailable: true}},
	}
	return message
}

// Outcome is what became of the message to one token.
type Outcome int

// The outcomes.
const (
	// Retry means that FCM was busy or unreachable, or refused Signpost's own credentials.
	Retry Outcome = iota
	Accepted
	// Dead means that the token will never work again.
	Dead
	// Refused means that FCM will not take this message, which does not prove the token dead.
	Refused
)

// Send sends a message to up to 500 distinct tokens. It also returns the
// longest pause that FCM asked for.
func Send(ctx context.Context, client *messaging.Client, m Message, tokens []string) (map[string]Outcome, time.Duration, error) {
	replies, err := sendEach(ctx, client, m, tokens)
	if err != nil {
		return nil, 0, fmt.Errorf("send to FCM: %w", err)
	}
	outcomes := make(map[string]Outcome, len(tokens))
	var pause time.Duration
	for token, refusal := range replies {
		response := errorutils.HTTPResponse(refusal) //nolint:bodyclose // The SDK has read it into memory.
		outcomes[token] = classify(refusal, response)
		if response != nil {
			pause = max(pause, pauseAskedFor(response))
		}
	}
	return outcomes, pause, nil
}

// sendEach returns FCM's answer for each token, which is nil if it took the message.
func sendEach(ctx context.Context, client *messaging.Client, m Message, tokens []string) (map[string]error, error) {
	answers := make(map[string]error, len(tokens))
	var devices []string
	var messages []*messaging.Message
	for _, token := range tokens {
		if token == TrialToken {
			answers[token] = validate(ctx, client, m)
			continue
		}
		devices, messages = append(devices, token), append(messages, m.to(token))
	}
	if len(messages) == 0 {
		return answers, nil
	}
	send := client.SendEach
	if m.DryRun {
		send = client.SendEachDryRun
	}
	replies, err := send(ctx, messages)
	if err != nil {
		return nil, err
	}
	for i, reply := range replies.Responses {
		answers[devices[i]] = reply.Error
	}
	return answers, nil
}

// validate names a topic, since FCM refuses a made-up token even in a dry run.
func validate(ctx context.Context, client *messaging.Client, m Message) error {
	message := m.to("")
	message.Topic = TrialToken
	_, err := client.SendDryRun(ctx, message)
	return err
}

// pauseAskedFor reads Retry-After in either form. For a 429 without one, FCM asks for a minute.
func pauseAskedFor(response *http.Response) time.Duration {
	header := response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseInt(header, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if at, err := http.ParseTime(header); err == nil {
		return time.Until(at)
	}
	if response.StatusCode == http.StatusTooManyRequests {
		return time.Minute
	}
	return 0
}

// classify must get the SDK's error unwrapped, or its predicates fail.
func classify(err error, response *http.Response) Outcome {
	switch {
	case err == nil:
		return Accepted
	case messaging.IsUnregistered(err):
		return Dead
	case messaging.IsSenderIDMismatch(err), messaging.IsThirdPartyAuthError(err),
		response != nil && response.StatusCode == http.StatusBadRequest:
		return Refused
	default:
		return Retry
	}
}
