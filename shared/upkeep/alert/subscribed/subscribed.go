// Package subscribed finds the providers that have asked for alerts. It stands apart from
// alert, which looks at a provider through upkeep, so that upkeep can rename and delete them.
//
// It owns this collection:
//
//	alerts/{random}   where a provider's alerts go, what it has been told, and what waits to be sent
package subscribed

import "cloud.google.com/go/firestore"

// All is every provider's record.
func All(db *firestore.Client) *firestore.CollectionRef { return db.Collection("alerts") }

// Of is the query for a provider's record.
func Of(db *firestore.Client, providerID string) firestore.Query {
	return All(db).Where("providerId", "==", providerID)
}
