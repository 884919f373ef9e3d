package oldlink

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"strconv"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v4"
)

const signatureLength = 10

// readMarzban checks a token of either of Marzban's forms against its key.
func readMarzban(token, key string) (name string, madeAt time.Time, isSigned bool) {
	if strings.Contains(token, ".") {
		return readJWT(token, key)
	}
	if len(token) <= signatureLength {
		return "", madeAt, false
	}
	payload, signature := token[:len(token)-signatureLength], token[len(token)-signatureLength:]
	sum := sha256.Sum256([]byte(payload + key))
	if !hmac.Equal([]byte(signature), []byte(base64.URLEncoding.EncodeToString(sum[:])[:signatureLength])) {
		return "", madeAt, false
	}
	text, err := base64.RawURLEncoding.DecodeString(payload)
	name, seconds, _ := strings.Cut(string(text), ",")
	at, notANumber := strconv.ParseInt(seconds, 10, 64)
	return name, time.Unix(at, 0), err == nil && notANumber == nil
}

// readJWT refuses an admin's token, which the same key signs.
func readJWT(token, key string) (name string, madeAt time.Time, isSigned bool) {
	var claims struct {
		jwt.RegisteredClaims
		Access string `json:"access"`
	}
	parser := jwt.NewParser(jwt.WithValidMethods([]string{"HS256"}), jwt.WithoutClaimsValidation())
	_, err := parser.ParseWithClaims(token, &claims, func(*jwt.Token) (any, error) { return []byte(key), nil })
	if err != nil || claims.Access != "subscription" || claims.IssuedAt == nil {
		return "", madeAt, false
	}
	return claims.Subject, claims.IssuedAt.Time, true
}
