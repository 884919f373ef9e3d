package appheader_test

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/shared/vpn/appheader"
)

func FuzzHeaderText(f *testing.F) {
	for _, seed := range []string{"plain", "Быстрый VPN 🚀", "a\r\nb: c", "base64:x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		header := appheader.Text(text)
		read := header
		if encoded, ok := strings.CutPrefix(header, "base64:"); ok {
			decoded, _ := base64.StdEncoding.DecodeString(encoded)
			read = string(decoded)
		}
		if read != text || strings.ContainsFunc(header, func(c rune) bool { return c < ' ' || c > '~' }) {
			t.Errorf("%q is sent as %q", text, header)
		}
	})
}
