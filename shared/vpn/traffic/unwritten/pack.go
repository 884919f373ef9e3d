package unwritten

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/google/uuid"
)

// pack writes each entry as the 16 bytes of its UUID and six varints: upload,
// download, its age in seconds at writtenAt, left, resets, and its validity. That is
// twice the Unix time of any next reset in milliseconds, plus 1 if it is outdated.
func (p *part) pack(ids []string, entries map[string]Entry) {
	p.Entries, p.Sources, p.Nodes = []byte{}, []byte{}, []string{}
	for _, id := range ids {
		e, key := entries[id], uuid.MustParse(id)
		var validity int64
		if !e.ResetAt.IsZero() {
			validity = 2 * e.ResetAt.UnixMilli()
		}
		if e.Outdated {
			validity++
		}
		p.Entries = append(p.Entries, key[:]...)
		for _, n := range [...]int64{e.Upload, e.Download, p.WrittenAt.Unix() - e.Since.Unix(), e.Left, e.Resets, validity} {
			p.Entries = binary.AppendVarint(p.Entries, n)
		}
		p.packSource(e)
	}
}

// packSource writes two varints: the node's place, or -1 if nothing has been reported, and the report's age in seconds.
func (p *part) packSource(e Entry) {
	place, age := -1, int64(0)
	if !e.LastAt.IsZero() {
		if !slices.Contains(p.Nodes, e.Node) {
			p.Nodes = append(p.Nodes, e.Node)
		}
		place, age = slices.Index(p.Nodes, e.Node), p.WrittenAt.Unix()-e.LastAt.Unix()
	}
	p.Sources = binary.AppendVarint(binary.AppendVarint(p.Sources, int64(place)), age)
}

var errCutShort = errors.New("an entry is cut short")

func (p part) unpack(keep func(uuid.UUID) bool, into map[string]Entry) error {
	for len(p.Entries) > 0 {
		var key uuid.UUID
		p.Entries = p.Entries[copy(key[:], p.Entries):]
		var e Entry
		var age, validity, place, lastAge int64
		if !takeNumbers(&p.Entries, &e.Upload, &e.Download, &age, &e.Left, &e.Resets, &validity) {
			return errCutShort
		}
		e.Since, e.Outdated = time.Unix(p.WrittenAt.Unix()-age, 0), validity%2 == 1
		if validity > 1 {
			e.ResetAt = time.UnixMilli(validity / 2)
		}
		if takeNumbers(&p.Sources, &place, &lastAge) && place >= 0 && place < int64(len(p.Nodes)) {
			e.Node, e.LastAt = p.Nodes[place], time.Unix(p.WrittenAt.Unix()-lastAge, 0)
		}
		if keep(key) {
			into[key.String()] = e
		}
	}
	return nil
}

// takeNumbers reads varints off the front of packed, and reports whether it had them all.
func takeNumbers(packed *[]byte, numbers ...*int64) bool {
	for _, number := range numbers {
		n, size := binary.Varint(*packed)
		if size <= 0 {
			return false
		}
		*number, *packed = n, (*packed)[size:]
	}
	return true
}
