package deploy

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"go4.org/netipx"

	"github.com/signpost-vpn/signpost/internal/httpcall"
)

// PublishedRanges is where Google lists its addresses.
const PublishedRanges = "https://www.gstatic.com/ipranges/"

// googleProxies returns the ranges that Hosting's proxies are in: Google's own,
// without those that it rents to customers, who could then forge any address.
func googleProxies(ctx context.Context, base string) (string, error) {
	var builder netipx.IPSetBuilder
	err := errors.Join(readRanges(ctx, base+"goog.json", builder.AddPrefix), readRanges(ctx, base+"cloud.json", builder.RemovePrefix))
	set, badPrefix := builder.IPSet()
	if err = errors.Join(err, badPrefix); err != nil {
		return "", fmt.Errorf("get Google's address ranges: %w; give them with --trusted-proxies instead", err)
	}
	var ranges []string
	for _, prefix := range set.Prefixes() {
		ranges = append(ranges, prefix.String())
	}
	return strings.Join(ranges, ","), nil
}

func readRanges(ctx context.Context, url string, use func(netip.Prefix)) error {
	answer, err := httpcall.Request{URL: url, Timeout: 30 * time.Second}.Do(ctx)
	if err != nil {
		return err
	}
	var list struct {
		Prefixes []struct{ IPv4Prefix, IPv6Prefix netip.Prefix }
	}
	if json.Unmarshal(answer.Body, &list) != nil || len(list.Prefixes) == 0 {
		return fmt.Errorf("%s answered %s, with no list of ranges", url, answer.Status)
	}
	for _, entry := range list.Prefixes {
		if entry.IPv4Prefix.IsValid() {
			use(entry.IPv4Prefix)
		} else {
			use(entry.IPv6Prefix)
		}
	}
	return nil
}
