package standin

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"time"

	"github.com/golang-jwt/jwt/v4"
)

// Auth signs users in anonymously, at the Auth emulator's paths. It keeps no
// state and knows every user, so tokens stay good across a restart.
type Auth struct{ Project string }

// Register adds sign-up, look-up, deletion and token refresh.
func (a Auth) Register(mux *http.ServeMux) {
	const identity = "POST /identitytoolkit.googleapis.com/v1/"
	mux.HandleFunc(identity+"accounts:signUp", func(w http.ResponseWriter, _ *http.Request) {
		uid := rand.Text()
		reply(w, http.StatusOK, map[string]string{"localId": uid, "idToken": a.token(uid), "refreshToken": uid, "expiresIn": "3600"})
	})
	mux.HandleFunc(identity+"accounts:delete", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, struct{}{}) })
	mux.HandleFunc(identity+"accounts:lookup", lookup)
	mux.HandleFunc(identity+"projects/{project}/accounts:lookup", lookup)
	mux.HandleFunc("POST /securetoken.googleapis.com/v1/token", func(w http.ResponseWriter, r *http.Request) {
		uid := r.FormValue("refresh_token")
		token := a.token(uid)
		reply(w, http.StatusOK, map[string]string{"user_id": uid, "id_token": token, "access_token": token, "refresh_token": uid, "expires_in": "3600"})
	})
}

func (a Auth) token(uid string) string { return IDToken(a.Project, uid, time.Now()) }

// IDToken returns an unsigned token that is good for an hour, as the Auth emulator's are.
func IDToken(project, uid string, issued time.Time) string {
	token, _ := jwt.NewWithClaims(jwt.SigningMethodNone, jwt.MapClaims{
		"iss": "https://securetoken.google.com/" + project, "aud": project, "sub": uid, "user_id": uid,
		"iat": issued.Unix(), "auth_time": issued.Unix(), "exp": issued.Add(time.Hour).Unix(),
		"firebase": map[string]any{"sign_in_provider": "anonymous", "identities": map[string]any{}},
	}).SignedString(jwt.UnsafeAllowNoneSignatureType)
	return token
}

// lookup takes user ids from the Admin SDK, or an ID token from a client SDK.
func lookup(w http.ResponseWriter, r *http.Request) {
	var request struct {
		LocalID []string
		IDToken string
	}
	_ = json.NewDecoder(r.Body).Decode(&request)
	var claims jwt.RegisteredClaims
	if _, _, err := jwt.NewParser().ParseUnverified(request.IDToken, &claims); err == nil {
		request.LocalID = append(request.LocalID, claims.Subject)
	}
	users := []map[string]string{}
	for _, uid := range request.LocalID {
		users = append(users, map[string]string{"localId": uid})
	}
	reply(w, http.StatusOK, map[string]any{"users": users})
}
