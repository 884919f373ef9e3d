package held

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/google/uuid"
)

// pack writes each entry as the 16 bytes of its UUID and six varints: upload,
// download, its age in seconds at writtenAt, left, resets, and its validity. That is
// twice the Unix time of any next reset in milliseconds, plus 1 if it is outdated.
func pack(ids []string, writtenAt time.Time, entries map[string]Entry) []byte {
	packed := []byte{}
	for _, id := range ids {
		e, key := entries[id], uuid.MustParse(id)
		var validity int64
		if !e.ResetAt.IsZero() {
			validity = 2 * e.ResetAt.UnixMilli()
		}
		if e.Outdated {
			validity++
		}
		packed = append(packed, key[:]...)
		for _, n := range [...]int64{e.Upload, e.Download, writtenAt.Unix() - e.Since.Unix(), e.Left, e.Resets, validity} {
			packed = binary.AppendVarint(packed, n)
		}
	}
	return packed
}

var errCutShort = errors.New("an entry is cut short")

func unpack(packed []byte, writtenAt time.Time, keep func(uuid.UUID) bool, into map[string]Entry) error {
	for len(packed) > 0 {
		var key uuid.UUID
		packed = packed[copy(key[:], packed):]
		var e Entry
		var age, validity int64
		for _, field := range [...]*int64{&e.Upload, &e.Download, &age, &e.Left, &e.Resets, &validity} {
			n, size := binary.Varint(packed)
			if size <= 0 {
				return errCutShort
			}
			*field, packed = n, packed[size:]
		}
		e.Since, e.Outdated = time.Unix(writtenAt.Unix()-age, 0), validity%2 == 1
		if validity > 1 {
			e.ResetAt = time.UnixMilli(validity / 2)
		}
		if keep(key) {
			into[key.String()] = e
		}
	}
	return nil
}
