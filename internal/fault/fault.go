// Package fault defines the errors that a caller may see.
//
// Any other error is a failure of a backend. Its text goes to the log, and the
// caller is told only to try again.
package fault

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
)

// Code is the machine-readable kind of an error.
type Code string

// The codes of the HTTP APIs.
const (
	Invalid             Code = "invalid_request"
	InvalidToken        Code = "invalid_token"
	InsufficientFunds   Code = "insufficient_funds"
	Forbidden           Code = "forbidden"
	NotFound            Code = "not_found"
	WrongMethod         Code = "method_not_allowed"
	Conflict            Code = "conflict"
	IdempotencyConflict Code = "idempotency_conflict"
	TooLarge            Code = "too_large"
	RateLimited         Code = "rate_limited"
	Internal            Code = "internal"
	Unavailable         Code = "unavailable"
)

var statuses = map[Code]int{
	Invalid:             http.StatusBadRequest,
	InvalidToken:        http.StatusUnauthorized,
	InsufficientFunds:   http.StatusPaymentRequired,
	Forbidden:           http.StatusForbidden,
	NotFound:            http.StatusNotFound,
	WrongMethod:         http.StatusMethodNotAllowed,
	Conflict:            http.StatusConflict,
	IdempotencyConflict: http.StatusConflict,
	TooLarge:            http.StatusRequestEntityTooLarge,
	RateLimited:         http.StatusTooManyRequests,
	Internal:            http.StatusInternalServerError,
	Unavailable:         http.StatusServiceUnavailable,
}

// Status returns the HTTP status that carries c.
func (c Code) Status() int { return statuses[c] }

// Problem says what is wrong with one field.
type Problem struct {
	Field   string `json:"field" firestore:"field"`
	Message string `json:"message" firestore:"message"`
	Russian string `json:"-" firestore:"-"`
	// Subject tells apart the things that share a Field, such as nodes.
	Subject string `json:"-" firestore:"-"`
}

// At makes a Problem for the field at a path such as "theme.accent".
func At(field string, message lang.Text) Problem {
	return Problem{Field: field, Message: message.EN, Russian: message.RU}
}

// Text returns the message in both languages.
func (p Problem) Text() lang.Text { return lang.T(p.Message, p.Russian) }

// Within reports whether p concerns the field at path, or a part of it.
func (p Problem) Within(path string) bool {
	rest, ok := strings.CutPrefix(p.Field, path)
	return ok && (rest == "" || rest[0] == '.' || rest[0] == '[')
}

// Error is an error whose message is safe to show.
type Error struct {
	Code       Code
	Message    lang.Text
	Problems   []Problem
	RetryAfter time.Duration
}

func (e *Error) Error() string { return e.Message.EN }

// New makes an Error with an English message.
func New(code Code, format string, args ...any) *Error {
	return Say(code, lang.Text{EN: fmt.Sprintf(format, args...)})
}

// Say makes an Error that the panel can show in either language.
func Say(code Code, message lang.Text) *Error { return &Error{Code: code, Message: message} }

// Fields makes an Invalid error that names each problem, or nil if there is none.
func Fields(problems ...Problem) error {
	if len(problems) == 0 {
		return nil
	}
	var en, ru []string
	for _, p := range problems {
		en = append(en, p.Field+": "+p.Message)
		ru = append(ru, p.Field+": "+p.Text().In(lang.Russian))
	}
	message := lang.T(strings.Join(en, "; "), strings.Join(ru, "; "))
	return &Error{Code: Invalid, Message: message, Problems: problems}
}

// Public returns what a caller may know of err.
func Public(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return &Error{
		Code:       Unavailable,
		Message:    lang.T("the service is unavailable for now; try again", "сервис временно недоступен; повторите попытку"),
		RetryAfter: 5 * time.Second,
	}
}

// Is reports whether err is an Error with the given code.
func Is(err error, code Code) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Code == code
}

// Except returns err, or nil if that is an Error with the given code.
func Except(err error, code Code) error {
	if Is(err, code) {
		return nil
	}
	return err
}
