package harness

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// Follower follows a provider's feed as a running node does, and keeps its cursor.
type Follower struct {
	w            *World
	Token        string
	Cursor       int
	users        map[string]Object
	tariffGroups any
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
	f.Cursor, f.tariffGroups = Number(r.Data(), "cursor"), r.Data()["tariffGroups"]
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
		credential := Text(user, "credential")
		if TimeAt(user, "resumeAt").Before(time.Now()) {
			credential += Text(user, "resumeWith")
		}
		if credential != "" && TimeAt(user, "expireAt").After(time.Now()) {
			served[id] = credential
		}
	}
	return served
}

// GroupsOf returns the server groups that the node knows a user to be in, sorted.
func (f *Follower) GroupsOf(id string) []string {
	groups := strings.FieldsFunc(Text(f.users[id], "groups"), func(c rune) bool { return c == ',' })
	for _, group := range Items(f.tariffGroups, cmp.Or(Text(f.users[id], "tariff"), "default")) {
		groups = append(groups, group.(string))
	}
	return slices.Compact(slices.Sorted(slices.Values(groups)))
}

// TimeAt is Text for a time, which is zero if there is none.
func TimeAt(value any, path string) time.Time {
	at, _ := time.Parse(time.RFC3339, Text(value, path))
	return at
}
