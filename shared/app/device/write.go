package device

import (
	"context"
	"fmt"
	"maps"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device/internal/position"
)

const (
	// clockTolerance is how far an app's lastActive may be from the server's time and be left as it is.
	clockTolerance = 24 * time.Hour
	// longestLag is how far behind a phone's clock is expected to be at most. An older time is taken as history.
	longestLag = 30 * 24 * time.Hour
)

// Write is one write to a registration, as its event tells it.
type Write struct {
	ID string
	// Before and After are the zero Device where the document did not exist.
	Before, After Device
	data          position.Write
}

// NewWrite takes the document's data before and after a write, each nil where it did not exist.
func NewWrite(id string, before, after map[string]any) Write {
	w := Write{ID: id, data: position.Write{Before: before, After: after}}
	if before != nil {
		w.Before = FromData(id, before)
	}
	if after != nil {
		w.After = FromData(id, after)
	}
	return w
}

// onlyAppFields reports whether the write left a document as an app's SDK makes it.
func (w Write) onlyAppFields() bool {
	return w.After.UID != "" && w.After.CreatedAt.IsZero() && w.After.ProviderID == ""
}

// overwrites reports whether an app replaced its whole document, and so removed the server's fields.
func (w Write) overwrites() bool { return !w.Before.CreatedAt.IsZero() && w.onlyAppFields() }

func (w Write) changesLastActive() bool { return !w.After.LastActive.Equal(w.Before.LastActive) }

// hasWrongClock reports whether an app wrote a lastActive that is days off. A new document's
// past time is left alone, since it may be an import's; see lastSeen. So is a jump back past longestLag.
func (w Write) hasWrongClock() bool {
	behind := time.Since(w.After.LastActive)
	switch {
	case w.After.LastActive.IsZero(), !w.changesLastActive(), behind.Abs() <= clockTolerance:
		return false
	case w.Before.ID == "":
		return behind < 0
	default:
		return behind < longestLag || w.After.LastActive.After(w.Before.LastActive)
	}
}

// clearsFlagUnread reports whether the app may have sent a false flag only as a part of its registration.
func (w Write) clearsFlagUnread() bool { return w.changesLastActive() && w.data.ClearsFlagInPlace() }

// Mend undoes the harm of an app's write: it puts back the server's fields that the write
// removed, corrects a wrong clock, and doubts a flag that was cleared unread. Most writes cost it no read.
func (r *Registry) Mend(ctx context.Context, w Write) error {
	if !w.overwrites() && !w.hasWrongClock() && !w.clearsFlagUnread() {
		return nil
	}
	err := store.Edit(ctx, r.db, Ref(r.db, w.ID), func(batch *store.Batch, snap *store.Snapshot) error {
		fields, now := store.Fields{}, FromData(w.ID, snap.Data())
		if w.overwrites() && now.HWIDHash == w.Before.HWIDHash {
			fields = w.carryOver(snap)
			if err := r.restoreSeat(ctx, w.Before, now, fields); err != nil {
				return err
			}
		}
		if w.hasWrongClock() && now.LastActive.Equal(w.After.LastActive) {
			fields["lastActive"] = firestore.ServerTimestamp
		}
		if w.clearsFlagUnread() {
			maps.Copy(fields, w.data.Doubt(snap.Data()))
		}
		batch.Update(snap, fields)
		return nil
	})
	if err != nil {
		return fmt.Errorf("mend a device's document: %w", err)
	}
	return nil
}

// carryOver returns the fields that give a document what the registration had before the write, other than its seat.
func (w Write) carryOver(snap *store.Snapshot) store.Fields {
	was, now, fields := w.Before, FromData(snap.Ref.ID, snap.Data()), store.Fields{}
	if !was.CreatedAt.IsZero() && (now.CreatedAt.IsZero() || was.CreatedAt.Before(now.CreatedAt)) {
		fields["createdAt"] = was.CreatedAt
	}
	if was.UID != now.UID {
		return fields // A reinstall has not made the last installation's moves, and gets none of its notifications.
	}
	maps.Copy(fields, w.data.Restore(snap.Data()))
	if was.key != "" {
		fields["subscriptionKey"] = was.key
	}
	if was.replacedBy != "" && was.ID == now.ID {
		fields["replacedBy"] = was.replacedBy
	}
	if len(was.Notifications) > 0 {
		inbox := was.Notifications
		for _, newer := range now.Notifications {
			inbox = append(without(inbox, notificationID(newer)), newer)
		}
		fields["notifications"] = inbox[max(0, len(inbox)-inboxSize):]
	}
	return fields
}

// restoreSeat adds to fields the provider and the seat of an overwritten registration,
// unless it has been counted anew. Whether it is seated is for its holder to say.
func (r *Registry) restoreSeat(ctx context.Context, was, now Device, fields store.Fields) error {
	if now.ProviderID != "" || !store.ValidID(was.ProviderID) {
		return nil
	}
	fields["providerId"], fields["knownActive"] = was.ProviderID, was.knownActive
	if !was.countedAt(was.ProviderID) {
		return nil
	}
	h, snap, err := store.Load[holder](ctx, holders(r.db, was.ProviderID).Doc(was.HWIDHash))
	if err == nil && snap.Exists() {
		fields["holder"], fields["seated"] = was.holder, h.Seated
	}
	return err
}
