package ratelimit

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"testing"
	"time"
)

func TestOneInstanceIsExactOverAnyMinute(t *testing.T) {
	random, l := rand.New(rand.NewPCG(1, 1)), newLocal()
	now, allowed := time.Now().UnixNano(), map[string][]int64{}
	for range 20_000 {
		now += 1 + random.Int64N(int64([]time.Duration{time.Millisecond, time.Second, 3 * time.Second}[random.IntN(3)]))
		key, inWindow := fmt.Sprint(random.IntN(4)/3), 0
		for _, at := range allowed[key][max(0, len(allowed[key])-31):] {
			if now-at < int64(time.Minute) {
				inWindow++
			}
		}
		_, _, wait := l.take(key, now, 30)
		if (wait == 0) != (inWindow < 30) {
			t.Fatalf("with %d requests in the last minute, the wait is %v", inWindow, wait)
		}
		if wait == 0 {
			allowed[key] = append(allowed[key], now)
		}
	}
}

func TestAFloodOfAddressesDoesNotFreeABusyOne(t *testing.T) {
	l, now, served := newLocal(), time.Now().UnixNano(), 0
	for i := range 4 * generationSize {
		if l.take(fmt.Sprint(i), now, 30); i%1000 == 0 {
			if _, _, wait := l.take("busy", now, 30); wait == 0 {
				served++
			}
		}
	}
	if kept := len(l.current) + len(l.previous); served != 30 || kept > 2*generationSize {
		t.Errorf("served %d and kept %d addresses", served, kept)
	}
}

func key(onCloud bool, peer string, forwardedFor ...string) string {
	proxies, _ := NewProxies([]string{" 192.0.2.0/24", "", "127.0.0.1"}, onCloud)
	return proxies.Key(&http.Request{RemoteAddr: peer, Header: http.Header{"X-Forwarded-For": forwardedFor}})
}

func TestClientAddress(t *testing.T) {
	for i, c := range [][2]string{
		{key(false, "203.0.113.1:9", "198.51.100.1"), "203.0.113.1"},
		{key(true, "10.0.0.1:9", "198.51.100.1, 203.0.113.1"), "203.0.113.1"},
		{key(true, "10.0.0.1:9", "198.51.100.1", "203.0.113.1:80, 192.0.2.7"), "203.0.113.1"},
		{key(false, "127.0.0.1:9", "::ffff:203.0.113.1"), "203.0.113.1"},
		{key(false, "127.0.0.1:9", "[2001:db8::1:2]"), "2001:db8::/64"},
		{key(false, "127.0.0.1:9", "198.51.100.1, nonsense"), "127.0.0.1"},
		{key(false, "127.0.0.1:9"), "127.0.0.1"},
	} {
		if c[0] != c[1] {
			t.Errorf("case %d: got %s, want %s", i, c[0], c[1])
		}
	}
}

func FuzzForgedPrefix(f *testing.F) {
	f.Add("198.51.100.1, 192.0.2.7")
	f.Add(",,[::1%eth0]:80")
	f.Fuzz(func(t *testing.T, forged string) {
		key(true, "10.0.0.1:9", forged)
		if got := key(true, "10.0.0.1:9", forged+", 203.0.113.1, 192.0.2.7"); got != "203.0.113.1" {
			t.Errorf("%q made the address %s", forged, got)
		}
	})
}
