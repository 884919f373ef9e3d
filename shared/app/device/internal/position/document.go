package position

import (
	"reflect"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// The fields of a device's document. An app can write only the first two.
const (
	hashField   = "subscriptionDomainHash"
	flagField   = "subscriptionNeedsSync"
	targetField = "subscriptionNewDomain"
	// keptField is the hash as the server last left it, by which a hash that an
	// app has written is noticed. A device that has never moved needs none.
	keptField       = "keptDomainHash"
	offeredField    = "offered"
	unsureField     = "unsure"
	doubtsField     = "doubts"
	sendsFalseField = "sendsFalse"
	leftField       = "leftHashes"
	firstField      = "firstDomainHash"
	cameFromField   = "cameFromHash"
	byHandField     = "byHand"
	// flaggedAtField changes whenever the server raises the flag or changes its
	// target. A flag that appears without that change was set by a person.
	flaggedAtField = "flaggedAt"
)

// isRaised also takes a flag that a person has typed as text.
func isRaised(data map[string]any) bool {
	if _, isText := data[flagField].(string); !isText {
		return data[flagField] == true
	}
	values, _ := schema.ReadRequest([]schema.Field{{Key: flagField, Type: schema.Flag}}, data)
	return values.Flag(flagField)
}

// Read returns where a device is, with whatever its app has reported since the server last wrote.
func Read(data map[string]any) Position {
	doc := schema.Values(data)
	p := Position{
		Hash: doc.Text(keptField), Flagged: isRaised(data), Target: doc.Text(targetField),
		First: doc.Text(firstField), CameFrom: doc.Text(cameFromField), Unsure: doc.Flag(unsureField), Left: doc.Texts(leftField), offered: doc.Texts(offeredField),
		doubts: doc.Int(doubtsField), sendsFalse: doc.Flag(sendsFalseField), stored: data,
	}
	written, valid := hostname.ParseHash(doc.Text(hashField))
	if !valid {
		written = p.Hash
	}
	wroteHash := written != p.Hash
	if p.Hash == "" {
		p.Hash = written
		wroteHash = p.Target != "" && slices.Contains(domain.Hashes(p.Target), written)
	}
	// A flag is taken back by removing it, so a false one is the app's.
	isFalse := data[flagField] == false
	// Imports and people name a target without listing it as offered.
	// A target that a person has typed and not yet flagged is no offer.
	importedAsCleared := isFalse && data[keptField] == nil && !p.IsOn(p.Target)
	if p.Target != "" && (p.Flagged || importedAsCleared) {
		p.offer(p.Target)
	}
	clearedFlag := isFalse && len(p.offered) > 0
	if clearedFlag {
		p.Flagged = p.Target != "" // As the server left it.
	}
	p.ByHand = doc.Flag(byHandField) && (p.Flagged || p.Target == "")
	p.takeReport(written, wroteHash, clearedFlag)
	return p
}

func (p *Position) takeReport(written string, wroteHash, clearedFlag bool) {
	named := ""
	if wroteHash {
		named = p.Offered(written)
	}
	switch {
	case named != "" && named == p.Target && !clearedFlag:
		p.arriveOn(written)
		p.Unsure = true // It may not have saved the URL yet.
	case named != "":
		p.MoveTo(written)
	case clearedFlag:
		p.acknowledgeUnnamed()
	}
	if wroteHash && named == "" && written != p.Hash {
		p.WithoutReturn = new(*p)
		p.MoveTo(written)
	}
}

// Changes returns the writes that make the document say what p does. It is nil if there is none.
func (p Position) Changes() store.Fields {
	var changes store.Fields
	for field, value := range p.fields() {
		if reflect.DeepEqual(value, p.stored[field]) {
			continue
		}
		if changes == nil {
			changes = store.Fields{}
		}
		changes[field] = value
		if value == nil {
			changes[field] = firestore.Delete
		}
	}
	if p.Flagged && (changes[flagField] != nil || changes[targetField] != nil) {
		changes[flaggedAtField] = time.Now()
	}
	return changes
}

// fields returns the value of each field, or nil for one that is left out.
func (p Position) fields() map[string]any {
	if p.Hash == "" {
		return nil // An import without a domain is left as it came.
	}
	if !p.Flagged {
		p.doubts = 0
	}
	fields := map[string]any{
		hashField: p.Hash, flagField: nil, targetField: p.Target, offeredField: asStored(p.offered), leftField: asStored(p.Left),
		firstField: p.First, cameFromField: p.CameFrom, byHandField: p.ByHand, unsureField: p.Unsure, doubtsField: p.doubts, sendsFalseField: p.sendsFalse,
	}
	for field, value := range fields {
		if value != nil && reflect.ValueOf(value).IsZero() {
			fields[field] = nil
		}
	}
	switch {
	case p.Flagged:
		fields[flagField] = true
	case len(p.offered) > 0: // Left out, so that an app which clears it late still changes something.
	case p.Target != "", p.stored[flagField] != nil:
		fields[flagField] = false
	}
	neverMoved := fields[flagField] == nil && len(p.offered) == 0 && p.stored[hashField] == p.Hash
	if !neverMoved {
		fields[keptField] = p.Hash
	}
	return fields
}

// asStored returns texts as Firestore reads them back, so that they compare equal.
func asStored(texts []string) (list []any) {
	for _, text := range texts {
		list = append(list, text)
	}
	return list
}
