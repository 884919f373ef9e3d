package harness

import (
	"fmt"
	"net/http"
	"time"
)

// Follower follows a provider's feed as a running node does, and keeps its cursor.
type Follower struct {
	w      *World
	Token  string
	Cursor int
	users  map[string]Object
}

func (w *World) Follow(providerID string) *Follower {
	return &Follower{w: w, Token: w.NodeToken(providerID), users: map[string]Object{}}
}

// Page asks for one page, and takes it if it comes.
func (f *Follower) Page() Reply {
	r := Send(f.w.T, http.MethodGet, fmt.Sprint(f.w.URL, "/api/node/users?cursor=", f.Cursor), nil, "Authorization", "Bearer "+f.Token)
	if r.Status != http.StatusOK {
		return r
	}
	if r.Data()["reset"] == true {
		clear(f.users)
	}
	for _, user := range Items(r.Data(), "users") {
		f.users[Text(user, "id")] = user.(Object)
	}
	f.Cursor = Number(r.Data(), "cursor")
	return r
}

// Serves reads to the end of the feed, and returns the credentials that would connect, by subscription.
func (f *Follower) Serves() map[string]string {
	f.w.T.Helper()
	for more := true; more; {
		more = f.Page().OK(f.w.T)["more"] == true
	}
	served := map[string]string{}
	for id, user := range f.users {
		if end, _ := time.Parse(time.RFC3339, Text(user, "expireAt")); end.After(time.Now()) {
			served[id] = Text(user, "credential")
		}
	}
	return served
}
