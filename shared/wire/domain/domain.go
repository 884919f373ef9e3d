// Package domain hashes subscription domains, as apps name them.
package domain

import (
	"crypto/sha256"
	"encoding/hex"

	"github.com/signpost-vpn/signpost/internal/hostname"
)

// Hashes returns the hash of each spelling of a canonical domain.
func Hashes(canonical string) []string {
	hashes := hostname.Spellings(canonical)
	for i, spelling := range hashes {
		hashes[i] = Hash(spelling)
	}
	return hashes
}

// Hash returns the SHA-256 of text in lower-case hex, as the API wants domains and HWIDs.
func Hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}
