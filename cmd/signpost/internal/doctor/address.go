package doctor

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/deploy"
	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/internal/httpcall"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// forgedAddress is reserved for documentation, so no real caller has it.
const forgedAddress = "192.0.2.1"

// probeAddress asks the config function whom it takes this caller for: directly,
// where no proxy can be mistaken for the caller, and then through Hosting.
func (d *Doctor) probeAddress(ctx context.Context) error {
	functionURL, err := deploy.FunctionURL(ctx, d.Settings.Project, functions.Catalog()[0].Service())
	if err != nil {
		return err
	}
	// Both requests must use one version of IP, since this machine has another address in each.
	network := "tcp4"
	direct, err := countedAddress(ctx, network, functionURL)
	if err != nil {
		network = "tcp6"
		var overIPv6 error
		if direct, overIPv6 = countedAddress(ctx, network, functionURL); overIPv6 != nil {
			return err
		}
	}
	hosted, err := countedAddress(ctx, network, d.Settings.PublicURL)
	switch {
	case err != nil:
		return err
	case direct == forgedAddress, hosted == forgedAddress:
		return errors.New("a forged X-Forwarded-For is believed, because this machine is among the trusted proxies")
	case hosted != direct:
		return fmt.Errorf("this machine is %s, but through %s it is counted as %s, so all users of that proxy share one rate limit", direct, d.Settings.PublicURL, hosted)
	default:
		return nil
	}
}

func countedAddress(ctx context.Context, network, base string) (string, error) {
	client := &http.Client{Transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, address)
		},
	}}
	response, err := httpcall.Request{
		URL: base + "/api/subscription/config?h=" + domain.Hash("doctor.invalid"), Client: client, Timeout: probeTimeout,
		Header: map[string]string{"X-Show-Address": "1", "X-Forwarded-For": forgedAddress},
	}.Do(ctx)
	if err != nil {
		return "", err
	}
	address := response.Header.Get("X-Counted-Address")
	if address == "" {
		return "", fmt.Errorf("%s answered %s, and named no address", base, response.Status)
	}
	return address, nil
}
