package cloud

import "cmp"

const firestoreTypes = "google.firestore.admin.v1."

func (g *Google) serveFirestore() {
	const database = "firestore/v1/projects/*/databases/*"
	operations := g.name("databases/(default)/")
	g.on("GET "+database, g.get)
	g.on("GET "+database+"/operations/*", g.get)
	g.on("POST firestore/v1/projects/*/databases", func(r request) Object {
		return g.finished(operations, firestoreTypes+"Database", g.create(r.name+"/"+r.query.Get("databaseId"), r.body))
	})
	g.on("PATCH "+database, g.existing(func(r request) Object { return g.finished(operations, firestoreTypes+"Database", g.patch(r)) }))
	g.on("GET "+database+"/backupSchedules", g.listAs("backupSchedules"))
	g.on("POST "+database+"/backupSchedules", func(r request) Object {
		r.body["createTime"] = now()
		return g.create(r.name+"/"+g.nextID(), r.body)
	})
	g.on("GET firestore/v1/projects/*/locations/*/backups", g.listAs("backups"))

	g.on("GET "+database+"/collectionGroups/*/indexes", g.listIndexes("indexes"))
	g.on("POST "+database+"/collectionGroups/*/indexes", func(r request) Object {
		index := g.create(r.name+"/"+g.nextID(), r.body)
		index["fields"] = endingInName(index["fields"])
		g.buildIndex(index, "indexes", 2)
		return g.create(operations+"operations/"+g.nextID(), Object{})
	})
	g.on("GET "+database+"/collectionGroups/*/fields", g.listIndexes("fields"))
	g.on("PATCH "+database+"/collectionGroups/*/fields/*", func(r request) Object {
		g.create(r.name, Object{})
		indexes, _ := child(g.patch(r), "indexConfig")["indexes"].([]any)
		for _, entry := range indexes {
			index, _ := entry.(Object)
			g.buildIndex(index, "fields", 3)
		}
		return g.create(operations+"operations/"+g.nextID(), Object{})
	})
}

// endingInName adds the document's name to an index's fields, in the direction of the last, as Firestore does.
func endingInName(list any) []any {
	fields, _ := list.([]any)
	last, _ := fields[len(fields)-1].(Object)
	if last["fieldPath"] == "__name__" {
		return fields
	}
	return append(fields, Object{"fieldPath": "__name__", "order": cmp.Or(last["order"], "ASCENDING")})
}

// indexBuild is an index that is not ready. Its time passes by listings, so that no test depends on the machine's speed.
type indexBuild struct {
	index Object
	// list is "indexes" or "fields", whichever shows it.
	list         string
	listingsLeft int
}

func (g *Google) buildIndex(index Object, list string, listings int) {
	index["state"] = "CREATING"
	g.indexBuilds = append(g.indexBuilds, &indexBuild{index, list, listings})
}

func (g *Google) listIndexes(list string) handler {
	return func(r request) Object {
		for _, build := range g.indexBuilds {
			if build.list != list {
				continue
			}
			build.listingsLeft--
			if build.listingsLeft == 0 {
				build.index["state"] = "READY"
			}
		}
		return g.listAs(list)(r)
	}
}
