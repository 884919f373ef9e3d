package client_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/wire/envelope"
)

func ExampleDomain() {
	name, _ := client.Domain("https://Example.com:8443/sub/token")
	fmt.Println(name, client.Hash(name))
	// Output: example.com a379a6f6eeafb9a55e378c118034e2751e682fab9f2d30ab13d2125586ce1947
}

func ExampleClient_Config() {
	server := exampleServer()
	c, err := client.New(client.Options{URL: server.URL, AppSecret: "app-secret", HWID: "device-1", MaxAge: -1})
	if err != nil {
		log.Fatal(err)
	}
	for range 2 {
		config, err := c.Config(context.Background(), "https://example.com/sub/token")
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(config.Theme["accent"], "from the cache:", config.Stale != nil)
		server.Close()
	}
	// Output:
	// #FF6B6B from the cache: false
	// #FF6B6B from the cache: true
}

func ExampleClient_Sync() {
	server := exampleServer()
	defer server.Close()
	c, _ := client.New(client.Options{
		URL: server.URL, AppSecret: "app-secret", HWID: "device-1",
		IDToken: func(context.Context) (string, error) { return "from Firebase Auth", nil },
	})
	subscriptionURL := "https://example.com/sub/token"
	registration, err := c.Register(context.Background(), subscriptionURL, client.Device{Platform: "linux"})
	if err == nil {
		_, err = c.Sync(context.Background(), registration.DeviceID, subscriptionURL, func(moved string) error {
			subscriptionURL = moved // A real app writes it to disk here.
			return nil
		})
	}
	fmt.Println(subscriptionURL, err)
	// Output: https://backup.example.com/sub/token <nil>
}

// exampleServer plays a deployment that is moving example.com. To try the real
// thing, run `signpost dev` and use its address and the secret local-app-secret.
func exampleServer() *httptest.Server {
	config := envelope.DomainKey("app-secret", "example.com").Seal(nil, []byte(`{"isPremium":true,"theme":{"accent":"#FF6B6B"}}`))
	return httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, map[string]string{
			"/api/subscription/config": string(config),
			"/api/devices/register":    `{"data":{"deviceId":"d","isPremium":true}}`,
			"/api/devices/sync":        `{"data":{"subscriptionNeedsSync":true,"subscriptionNewDomain":"backup.example.com"}}`,
			"/api/devices/ack":         `{"data":{"subscriptionNeedsSync":false}}`,
		}[r.URL.Path])
	}))
}
