package position

import (
	"maps"
	"reflect"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
)

// Write is one write to a device's document. Some reports can be understood only
// from what a write changed. Events come late and twice, so each method also takes
// the document as it is now, and returns no fields if the write has been dealt with.
type Write struct{ Before, After map[string]any }

func same(a, b map[string]any, fields ...string) bool {
	for _, field := range fields {
		if at, isTime := a[field].(time.Time); isTime {
			if !at.Equal(schema.Values(b).Time(field)) {
				return false
			}
		} else if !reflect.DeepEqual(a[field], b[field]) {
			return false
		}
	}
	return true
}

// Restore returns the fields that give an overwritten document back the moves that it had.
// An app that overwrites it has saved a target only if it writes that target's hash.
func (w Write) Restore(now map[string]any) store.Fields {
	hadMoves := w.Before[keptField] != nil || w.Before[targetField] != nil
	hasMoves := now[targetField] != nil || now[offeredField] != nil || now[firstField] != nil
	if !hadMoves || hasMoves {
		return nil
	}
	p := Read(w.Before)
	if p.WithoutReturn != nil {
		p = *p.WithoutReturn
	}
	written := schema.Values(now).Text(hashField)
	savedTarget := p.Offered(written) != "" && (written != p.Hash || p.Unsure)
	clearedSince := w.After[flagField] == nil && now[flagField] == false
	return p.storeBeneath(now, savedTarget || clearedSince)
}

// storeBeneath returns the fields that store p as the server's last word in a document,
// and leave the app's hash, and a flag that it has cleared, for Read to take as a report.
func (p Position) storeBeneath(now map[string]any, cleared bool) store.Fields {
	p.stored = now
	fields := store.Fields{}
	maps.Copy(fields, p.Changes())
	delete(fields, hashField)
	fields[keptField] = p.Hash
	if cleared {
		fields[flagField] = false
	}
	return fields
}

// ClearsFlagInPlace reports whether the app set the flag to false and named no new domain.
func (w Write) ClearsFlagInPlace() bool {
	return w.Before[offeredField] != nil && w.Before[flagField] != false && w.After[flagField] == false &&
		same(w.Before, w.After, hashField, offeredField)
}

// Doubt is for a write that ClearsFlagInPlace and also registers the device. Some apps send
// false with each registration, without having read the flag. So a flagged device stays where
// it is and is flagged again, and a move that was taken back stays so.
func (w Write) Doubt(now map[string]any) store.Fields {
	if !same(w.After, now, flagField, hashField, offeredField) {
		return nil
	}
	before := Read(w.Before)
	if !before.Flagged {
		return store.Fields{flagField: firestore.Delete}
	}
	mostDoubts := int64(1)
	if before.sendsFalse {
		mostDoubts = mostDoubtsOfFalseSender
	}
	if before.Unsure || before.doubts >= mostDoubts {
		return nil // This is the confirmation.
	}
	return store.Fields{flagField: true, doubtsField: before.doubts + 1}
}

// mostDoubtsOfFalseSender ends the loop of an app that sends false with each registration, and also sets lastActive when it acknowledges.
const mostDoubtsOfFalseSender = 20

// FlagsByHand reports whether a person raised the flag or changed its target,
// or typed the target for a flag that they had raised without one.
func (w Write) FlagsByHand() bool {
	if w.Before == nil || w.After == nil || !same(w.Before, w.After, flaggedAtField, offeredField, doubtsField) {
		return false
	}
	raised := isRaised(w.After) && !same(w.Before, w.After, flagField, targetField)
	completed := w.Before[byHandField] == true && w.Before[targetField] == nil && w.After[targetField] != nil
	return raised || completed
}

// TypedTarget returns the domain that a write which FlagsByHand names, or "" if it names none.
// It is not open once the server has flagged the device since, or the person has removed the flag again.
func (w Write) TypedTarget(now map[string]any) (name string, open bool) {
	removed := isRaised(w.After) && now[flagField] == nil && now[targetField] != nil
	if now == nil || removed || !same(w.After, now, flaggedAtField) {
		return "", false
	}
	typed := schema.Values(now).Text(targetField)
	if typed == "" {
		typed = schema.Values(w.After).Text(targetField) // A walk has taken the flag back meanwhile.
	}
	if name, ok := hostname.Canonical(typed); ok {
		return name, true
	}
	return "", true
}

// AcceptHandFlag returns the fields that make a person's flag stand, and whether the app has yet to answer it.
func (w Write) AcceptHandFlag(now map[string]any, name string) (fields store.Fields, unanswered bool) {
	p := Read(w.Before)
	if w.Before[offeredField] == nil {
		p.offered = nil // Half of an edit, such as a mistyped target, was never offered.
	}
	p.Flag(name)
	p.ByHand = true
	answered := isRaised(w.After) && now[flagField] == false
	fields = p.storeBeneath(now, answered)
	fields[flaggedAtField] = time.Now()
	return fields, !answered
}

// HoldHandFlag returns the fields that take a person's flag down until they type a target that can be used.
func (w Write) HoldHandFlag(now map[string]any) store.Fields {
	p := Read(now)
	p.Unflag()
	p.Target, p.ByHand = "", true
	if now[offeredField] == nil {
		p.offered = nil
	}
	return p.Changes()
}
