package outbound

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"
)

// These only ask the guard. Nothing connects to any of the addresses.
func TestTheGuardJudgesAddresses(t *testing.T) {
	const (
		public   = "8.8.8.8 100.63.255.255 100.128.0.0 172.32.0.1 ::ffff:8.8.8.8 2606:4700::1111"
		loopback = "127.0.0.1 127.9.9.9 ::1 ::ffff:127.0.0.1"
		neither  = `0.0.0.0 0.1.2.3 10.0.0.1 172.16.0.1 192.168.1.1 169.254.169.254 100.64.0.1 192.0.0.170 192.0.2.1 198.18.0.1 224.0.0.1
			240.0.0.1 255.255.255.255 :: ::ffff:10.0.0.1 ::10.0.0.1 fe80::1 fe80::1%eth0 fd20:ce::254 ff02::1 64:ff9b::a00:1 2002:a00:1:: 2001::1 2001:db8::1`
	)
	for text := range strings.FieldsSeq(public + " " + loopback + " " + neither) {
		address := netip.AddrPortFrom(netip.MustParseAddr(text), 443).String()
		for guard, allowed := range map[Guard]string{{}: public, {Local: true}: loopback} {
			want := strings.Contains(" "+allowed+" ", " "+text+" ")
			if err := guard.control("tcp", address, nil); (err == nil) != want {
				t.Errorf("%+v, dialling %s: %v", guard, address, err)
			}
			if err := guard.CheckURL("https://" + address + "/hook"); (err == nil) != want {
				t.Errorf("%+v, setting %s: %v", guard, address, err)
			}
		}
	}
}

func TestTheGuardJudgesURLs(t *testing.T) {
	for address, want := range map[string][2]bool{ // On Google Cloud, and on the local stack.
		"https://shop.example/hook": {true, false}, "http://shop.example/": {false, false}, "http://LOCALHOST:5002": {false, true},
		"https://localhost": {false, true}, "https://metadata/": {false, false}, "https://2130706433/": {false, false},
		"https://0x7f.1/": {false, false}, "https://shop.example@10.0.0.1/": {false, false},
	} {
		if got := [2]bool{Guard{}.CheckURL(address) == nil, Guard{Local: true}.CheckURL(address) == nil}; got != want {
			t.Errorf("%s: got %v, want %v", address, got, want)
		}
	}
}

func TestANameIsJudgedAfterItIsResolved(t *testing.T) {
	reached := 0
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached++ }))
	defer server.Close()
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, strings.Replace(server.URL, "127.0.0.1", "localhost", 1), nil)
	response, err := Guard{}.Client(time.Minute).Do(request)
	if err == nil {
		_ = response.Body.Close()
	}
	if reached > 0 || Explain(err, time.Minute).EN != "the address is not allowed" {
		t.Errorf("reached %d times, with %v", reached, err)
	}
}
