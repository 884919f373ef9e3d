package upgrade

import "cloud.google.com/go/firestore"

// steps are numbered from 1, and a database records the number of its last. So add a step only at the end, and remove none.
var steps = []step{
	{1, "providers' readings", all("providers"), Upgrader.addReading},
	{1, "moved devices", func(db *firestore.Client) firestore.Query { return db.Collection("devices").Query }, Upgrader.storeMove},
	{1, "subscriptions that are out of traffic", all("subscriptions", "trafficLimitBytes", "upload", "download", "usedUp"), rewrite(markUsedUp)},
	{2, "subscriptions' names", all("subscriptions", "name", "nameStarts"), rewrite(indexName)},
	{2, "resellers' sales", all("resellers"), Upgrader.addUpSales},
	{2, "webhooks", all("webhooks"), Upgrader.resumeWebhook},
	{3, "what readings remember", all("readings"), Upgrader.completeReading},
	{3, "subscriptions' places", all("providers"), Upgrader.storePlaces},
	{3, "built-in prices that providers sell at", all("providers"), Upgrader.keepPrices},
	{3, "nodes", nodeTokens, Upgrader.moveNode},
	{3, "nodes whose token has ended", all("nodes"), Upgrader.dropEndedNode},
	{3, "keys of issued subscriptions", all("subscriptions", "providerId", "issueKey", "issueRequest"), Upgrader.fileIssueKey},
	{3, "keys of added days", func(db *firestore.Client) firestore.Query { return db.Collection("extensions").Query }, Upgrader.fileExtensionKey},
	{3, "subscriptions' grants", all("subscriptions"), Upgrader.itemize},
	{3, "bought devices", all("resellers"), Upgrader.countBoughtDevices},
	{3, "bought devices of deleted resellers", all("formerResellers"), Upgrader.countBoughtDevices},
}
