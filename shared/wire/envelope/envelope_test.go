package envelope

import (
	"bytes"
	"encoding/hex"
	"os"
	"testing"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

func TestPublishedVectors(t *testing.T) {
	page, err := os.ReadFile("../../../docs/apps/config.md")
	if err != nil {
		t.Fatal(err)
	}
	for want, key := range map[string][]byte{
		"6ed751ed0d09fa3b0a8ce029b35fa7bd183c28825a0b0f3bdf0bc60e89364ba8": DomainKey("test-secret", "example.com").Seal(nil, nil),
		"d741984045a8f6c282b692b7f62a8ab457dbf2014b3bebfe2c49f008aac563e0": UnknownKey("test-secret", domain.Hash("example.com")).Seal(nil, nil),
	} {
		raw, _ := hex.DecodeString(want)
		if _, err := newKey(raw).Open(key); err != nil || !bytes.Contains(page, []byte(want)) {
			t.Errorf("the key %s is not the one in use (%v), or is not in the docs", want, err)
		}
	}
}

func FuzzOpen(f *testing.F) {
	key := DomainKey("secret", "example.com")
	f.Add([]byte(`{"iv":"AAAAAAAAAAAAAAAA","data":"","tag":"AAAAAAAAAAAAAAAAAAAAAA=="}`))
	f.Add(bytes.Repeat([]byte("x"), block+1))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := key.Open(data); err == nil {
			t.Errorf("%q opened", data)
		}
		padded := Pad(data, 1)
		opened, err := key.Open(key.Seal(nil, padded))
		if err != nil || !bytes.Equal(opened, padded) || len(padded)%block != 0 || !bytes.HasPrefix(padded, data) {
			t.Errorf("%q came back as %q, %v", data, opened, err)
		}
	})
}
