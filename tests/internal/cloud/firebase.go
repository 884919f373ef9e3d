package cloud

import (
	"fmt"
	"net/http"
	"path"
)

const firebaseTypes = "google.firebase.service.v1beta1."

// APIKey is that of every web app.
const APIKey = "key-of-the-web-app"

func (g *Google) serveFirebase() {
	g.on("POST oauth/oauth2/v3/token", fixed(Object{"access_token": "stand-in", "expires_in": 3600}))
	g.serveFirebaseProject()
	g.serveRules()
	g.serveHosting()
}

func (g *Google) serveFirebaseProject() {
	project := g.name("firebase")
	g.on("GET firebase/v1beta1/operations/*", g.get)
	g.on("GET firebase/v1beta1/projects", func(request) Object { return Object{"results": g.list(project)} })
	g.on("GET firebase/v1beta1/projects/*", func(request) Object { return g.get(request{name: project}) })
	g.on("POST firebase/v1beta1/projects/*:addFirebase", func(r request) Object {
		g.resources[project] = Object{"name": r.name, "projectId": g.Project, "projectNumber": projectNumber, "state": "ACTIVE"}
		return g.finished("", firebaseTypes+"FirebaseProject", g.resources[project])
	})
	g.on("GET firebase/v1beta1/projects/*:searchApps", func(r request) Object { return Object{"apps": g.list(r.name + "/webApps/*")} })
	g.on("POST firebase/v1beta1/projects/*/webApps", func(r request) Object {
		r.body["appId"], r.body["platform"] = "1:"+projectNumber+":web:1", "WEB"
		return g.finished("", firebaseTypes+"WebApp", g.create(r.name+"/1", r.body))
	})
	g.on("GET firebase/v1beta1/projects/*/webApps", func(r request) Object {
		apps := []Object{}
		for _, app := range g.list(r.name + "/*") {
			apps = append(apps, Object{"name": app["name"], "appId": app["appId"]})
		}
		return Object{"apps": apps}
	})
	g.on("GET firebase/v1beta1/projects/*/webApps/*/config", fixed(Object{"projectId": g.Project, "apiKey": APIKey}))
	g.on("POST firebase/v1alpha/firebase:provisionFirebaseApp", func(r request) Object {
		enabled := child(r.body, "firebaseAuthInput")["anonymousAuthProviderMode"] == "PROVIDER_ENABLED"
		g.resources[g.name("config")] = Object{"signIn": Object{"anonymous": Object{"enabled": enabled}}}
		return g.finished("", "google.protobuf.Empty", Object{})
	})
	g.on("GET identitytoolkit/admin/v2/projects/*/config", g.get)
}

func (g *Google) serveRules() {
	const project = "firebaserules/v1/projects/*"
	g.on("POST "+project+":test", fixed(Object{}))
	g.on("GET "+project+"/releases", g.listAs("releases"))
	g.on("GET "+project+"/*/*", g.get)
	g.on("POST "+project+"/rulesets", func(r request) Object { return g.create(r.name+"/"+g.nextID(), r.body) })
	g.on("POST "+project+"/releases", func(r request) Object { return g.create(fmt.Sprint(r.body["name"]), r.body) })
	g.on("PATCH "+project+"/releases/*", g.existing(func(r request) Object {
		r.body = child(r.body, "release")
		return g.patch(r)
	}))
}

func (g *Google) serveHosting() {
	const sites = "firebasehosting/v1beta1/projects/*/sites"
	g.on("GET "+sites, g.listAs("sites"))
	g.on("GET "+sites+"/*", g.get)
	g.on("POST "+sites, func(r request) Object {
		id := r.query.Get("siteId")
		site := Object{"type": "DEFAULT_SITE", "defaultUrl": "https://" + id + ".web.app"}
		if r.query.Has("validateOnly") {
			return site
		}
		g.create(r.name+"/"+id+"/channels/live", Object{"url": site["defaultUrl"], "updateTime": now()})
		return g.create(r.name+"/"+id, site)
	})
	g.on("GET "+sites+"/*/channels", g.listAs("channels"))
	g.on("POST "+sites+"/*/versions", func(r request) Object { return g.create(r.name+"/"+g.nextID(), r.body) })
	g.on("POST "+sites+"/*/versions/*:populateFiles", g.existing(func(r request) Object {
		hashes := []any{}
		for name, hash := range child(r.body, "files") {
			g.hosted[name], hashes = fmt.Sprint(hash), append(hashes, hash)
		}
		return Object{"uploadRequiredHashes": hashes, "uploadUrl": "http://" + r.host + "/upload/files"}
	}))
	g.on("POST upload/files/*", func(r request) Object {
		g.uploads[path.Base(r.name)] = r.raw
		return Object{}
	})
	g.on("PATCH "+sites+"/*/versions/*", g.existing(g.patch))
	g.on("POST "+sites+"/*/channels/live/releases", func(r request) Object {
		version := g.resources[r.query.Get("versionName")]
		if version["status"] != "FINALIZED" {
			return Failure(http.StatusBadRequest, "the version is not finalized")
		}
		r.body["version"] = version
		g.resources[path.Dir(r.name)]["release"] = r.body
		return g.create(r.name+"/"+g.nextID(), r.body)
	})
}

// Hosted returns the file that Hosting has at a path, packed with gzip as it was uploaded, or nil.
func (g *Google) Hosted(name string) []byte {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.uploads[g.hosted[name]]
}
