package profile

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// xhttpKeys maps Xray's names for XHTTP's extra settings to mihomo's.
var xhttpKeys = map[string]string{
	"noGRPCHeader": "no-grpc-header", "uplinkHTTPMethod": "uplink-http-method",
	"xPaddingBytes": "x-padding-bytes", "xPaddingObfsMode": "x-padding-obfs-mode", "xPaddingKey": "x-padding-key",
	"xPaddingHeader": "x-padding-header", "xPaddingPlacement": "x-padding-placement", "xPaddingMethod": "x-padding-method",
	"sessionIDPlacement": "session-placement", "sessionIDKey": "session-key", "seqPlacement": "seq-placement", "seqKey": "seq-key",
	"uplinkDataPlacement": "uplink-data-placement", "uplinkDataKey": "uplink-data-key", "uplinkChunkSize": "uplink-chunk-size",
	"scMaxEachPostBytes": "sc-max-each-post-bytes", "scMinPostsIntervalMs": "sc-min-posts-interval-ms",
}

// xmuxKeys are in lower case, since Xray takes any.
var xmuxKeys = map[string]string{
	"maxconcurrency": "max-concurrency", "maxconnections": "max-connections", "cmaxreusetimes": "c-max-reuse-times",
	"hmaxrequesttimes": "h-max-request-times", "hmaxreusablesecs": "h-max-reusable-secs",
}

// needlessKeys are the server's own settings, those that Xray passes over in extra, and former names.
var needlessKeys = strings.Fields(`noSSEHeader scMaxBufferedPosts scStreamUpServerSecs serverMaxHeaderBytes
	host path mode scMaxConcurrentPosts keepAlivePeriod sessionPlacement sessionKey`)

// mihomoXHTTP also names an extra setting that is not carried over, and that the server may need.
func mihomoXHTTP(t protocol.Transport) (options object, lacking string) {
	var extra map[string]any
	decoder := json.NewDecoder(strings.NewReader(t.Extra))
	decoder.UseNumber()
	_ = decoder.Decode(&extra) // The link's parser has checked it, unless it is empty.
	options = object{"path": t.Path, "host": t.Host, "mode": t.Mode}
	for _, key := range slices.Sorted(maps.Keys(extra)) {
		switch {
		case xhttpKeys[key] != "":
			options[xhttpKeys[key]] = mihomoValue(extra[key])
		case key == "headers":
			options[key] = extra[key]
		case key == "xmux":
			options["reuse-settings"] = reuseSettings(extra[key])
		case !slices.Contains(needlessKeys, key):
			lacking = "extra." + key
		}
	}
	return options.given(), lacking
}

func reuseSettings(xmux any) object {
	given, _ := xmux.(map[string]any)
	settings := object{}
	for key, value := range given {
		if name := xmuxKeys[strings.ToLower(key)]; name != "" {
			settings[name] = mihomoValue(value)
		}
		if strings.EqualFold(key, "hKeepAlivePeriod") {
			settings["h-keep-alive-period"], _ = strconv.Atoi(fmt.Sprint(value))
		}
	}
	return settings.given()
}

// mihomoValue gives a number or a range as text.
func mihomoValue(value any) any {
	switch v := value.(type) {
	case json.Number:
		return v.String()
	case map[string]any:
		return fmt.Sprint(v["from"], "-", v["to"])
	default:
		return value
	}
}
