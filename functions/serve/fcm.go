package serve

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"

	"firebase.google.com/go/v4/messaging"
	"google.golang.org/api/option"
	transport "google.golang.org/api/transport/http"
)

// FCM opens the messaging client on first use.
func (in *Instance) FCM(ctx context.Context) (*messaging.Client, error) {
	return in.messaging.Get(ctx, func(ctx context.Context) (*messaging.Client, error) {
		options := in.credentials()
		if host := in.Settings.FCMEmulator; host != "" {
			options = append(options, option.WithEndpoint("http://"+host+"/v1"))
		} else if in.Settings.Local() {
			return nil, errors.New("against the emulator, pushes need SIGNPOST_FCM_EMULATOR_HOST")
		}
		client, _, err := transport.NewClient(ctx, append(in.credentials(), option.WithScopes("https://www.googleapis.com/auth/firebase.messaging"))...)
		if err != nil {
			return nil, fmt.Errorf("find credentials for FCM: %w", err)
		}
		client.Transport = sendOnce{client.Transport}
		app, err := in.firebaseApp(ctx, append(options, option.WithHTTPClient(client))...)
		if err != nil {
			return nil, err
		}
		return app.Messaging(ctx)
	})
}

// sendOnce shows the Admin SDK a 500 in place of a 503 or a network error. The
// SDK would repeat those at once and within seconds, which FCM asks senders not
// to do, and it has no setting to stop that. The fan-out retries instead.
type sendOnce struct{ http.RoundTripper }

func (s sendOnce) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := s.RoundTripper.RoundTrip(request)
	var body []byte
	if err == nil {
		body, err = io.ReadAll(response.Body)
		_ = response.Body.Close()
	}
	if err != nil {
		slog.DebugContext(request.Context(), "FCM gave no reply", "error", err)
		response = &http.Response{StatusCode: http.StatusInternalServerError, Header: http.Header{}, Request: request}
	}
	if response.StatusCode == http.StatusServiceUnavailable {
		response.StatusCode = http.StatusInternalServerError
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, nil
}
