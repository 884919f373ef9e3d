package protocol

import (
	"encoding/base64"
	"net/url"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const (
	base      = "vless://{uuid}@vpn.example.com:443"
	key       = "Z84J2IelR9ch3k8VtlVhhs5ycBUlXA7wHBWcBrjqnAw"
	reality   = base + "?security=reality&sni=www.example.com&pbk="
	realID    = "3f1c9a52-7d34-4b0e-9c11-5a6e2d8f7b40"
	ss2022    = "ss://2022-blake3-aes-128-gcm:"
	serverKey = "+/4J2IelR9ch3k8VtlVhhg=="
)

func vmess(object string) string {
	return "vmess://" + base64.StdEncoding.EncodeToString([]byte(object))
}

var soundLinks = []string{
	base,
	base + "/?encryption=none&type=raw&headerType=none&&custom#Второй🇳🇱",
	base + "?type=ws&path=/ws?ed=2048&host=cdn.example.com&security=tls&alpn=h2,http/1.1#A+B%20C",
	base + "?type=kcp&seed=x#{uuid}",
	base + "?type=xhttp&extra=%7B%22xPaddingBytes%22%3A+%22100-1000%22%7D",
	base + "?type=xhttp&extra=null&security=none&pbk=",
	base + "?encryption=mlkem768x25519plus.native.0rtt.100-111-1111." + key + "&flow=xtls-rprx-vision",
	base + "?encryption=mlkem768x25519plus.xorpub.1rtt." + strings.Repeat("A", 1579),
	reality + key + "&sid=&spx=%2F&fp=randomized&flow=xtls-rprx-vision",
	"vless://{uuid}@[2001:db8::7]:443", "vless://{uuid}@VPN.Example.com:443", "vless://{uuid}@{uuid}.example.com:443",
	"trojan://pre-{uuid}@192.0.2.1:8443?allowInsecure=1",
	"vmess://{uuid}@vpn.example.com:443?type=ws&path=/v&encryption=aes-128-gcm#V",
	vmess(`{"add":"vpn.example.com","aid":0,"id":"{uuid}","net":"grpc","path":"calls","port":443,"ps":"Рига #1","tls":"tls","type":"gun","v":"2"}`),
	"ss://aes-256-gcm:{uuid}@vpn.example.com:8388#S", "ss://rc4-md5:{uuid}@vpn.example.com:8388/?plugin=obfs-local%3Bobfs%3Dhttp",
	"ss://" + base64.RawURLEncoding.EncodeToString([]byte("aes-128-gcm:{uuid}")) + "@vpn.example.com:8388",
	ss2022 + "%2B%2F" + serverKey[2:22] + "%3D%3D%3A{uuid}@vpn.example.com:8388",
	"hysteria2://{uuid}@vpn.example.com:443,500-600/?sni=a.example#Fast",
}

var repairs = []struct{ typed, served, name string }{
	{base + "#Амстердам #2", base + "#" + escape("Амстердам") + "%20%232", "Амстердам #2"},
	{base + "#Sale 50%", base + "#Sale%2050%25", "Sale 50%"},
	{base + "#100%Fast|A+B", base + "#100%25Fast%7CA%2BB", "100%Fast|A+B"},
	{base + "#%F0%9F%9A%80 50%", base + "#%F0%9F%9A%80%2050%25", "🚀 50%"},
	{base + "#A\u00a0B", base + "#A%C2%A0B", "A\u00a0B"},
	{base + "?type=ws #Riga", base + "?type=ws#Riga", "Riga"},
	{"HY2://{UUID}@vpn.example.com#A B", "hy2://{uuid}@vpn.example.com#A%20B", "A B"},
	{" Vless://%7Buuid%7D@vpn.example.com: 443 ", base, ""},
	{"vless://{uuid}@пример.рф:443", "vless://{uuid}@xn--e1afmkfd.xn--p1ai:443", ""},
	{base + "?Type=WS&amp;security=TLS", base + "?type=ws&security=tls", ""},
	{base + `?type=xhttp&extra={"a": "1+1&#"}&mode=auto#N`, base + "?type=xhttp&extra=%7B%22a%22%3A%20%221%2B1%26%23%22%7D&mode=auto#N", "N"},
	{base + `?type=xhttp&extra={%22a%22:1}`, base + "?type=xhttp&extra=%7B%22a%22%3A1%7D", ""},
	{reality + key + "&fp=Android", reality + key + "&fp=chrome", ""},
	{reality + key + "&fp=360", reality + key + "&fp=chrome", ""},
	{`vmess://{"ps": "A #1", "add": "a.example", "port": "443", "id": "{UUID}"}`, vmess(`{"add":"a.example","id":"{uuid}","port":"443","ps":"A #1"}`), "A #1"},
	{"ss://Chacha20-Poly1305:{uuid}@a.example:1", "ss://chacha20-ietf-poly1305:{uuid}@a.example:1", ""},
	{ss2022 + serverKey + ":{uuid}@a.example:1", ss2022 + escape(serverKey+":{uuid}") + "@a.example:1", ""},
	{
		"ss://" + base64.StdEncoding.EncodeToString([]byte("aes-128-gcm:{uuid}@a.example:1")) + "#Old",
		"ss://" + base64.RawURLEncoding.EncodeToString([]byte("aes-128-gcm:{uuid}")) + "@a.example:1#Old", "Old",
	},
	{reality + "+/" + key[2:] + "=", reality + "-_" + key[2:], ""},
}

var refusals = map[string]string{
	"vpn.example.com:443":               "not a share link",
	"https://panel.example.com/sub/abc": "web address",
	"vmess://eyJ2IjoiMiJ9":              "no port",
	"vmess://eyJ2IjoiM":                 "cut short",
	vmess(`{"add":"a.example","id":"` + realID + `","port":1}`): vmess(`{"add":"a.example","id":"{uuid}","port":1}`),
	"vmess://{uuid}@a.example:1?encryption=rc4":                 "encryption",
	"ss://{uuid}@a.example:1":                                   "the cipher before",
	"ss://aes-256-gcm:" + realID + "@a.example:1":               "ss://aes-256-gcm:{uuid}@",
	ss2022 + "{uuid}@a.example:1":                               "SERVER-KEY:{uuid}",
	ss2022 + "c2hvcnQ=:{uuid}@a.example:1":                      "16 bytes",
	"ss://2022-blake3-chacha20-poly1305:a:{uuid}@a.example:1":   "several users",
	"vless://" + realID + "@vpn.example.com:443":                "put {uuid}",
	"vless://" + realID + "@h.example:443#{uuid}":               "put {uuid}",
	"ss://" + realID + "@vpn.example.com:443":                   "put {uuid}",
	"vless://{{uuid}}@vpn.example.com:443":                      "put {uuid}",
	"vless://vpn.example.com:443":                               "put {uuid}",
	"vless://{uuid}@2001:db8::7:443":                            "brackets",
	"vless://{uuid}@[2001:db8::7]":                              "no port",
	"vless://{uuid}@vpn.example.com?type=tcp":                   "no port",
	"vless://{uuid}@vpn.example.com:65536":                      `port "65536"`,
	"vless://{uuid}@vpn.example.com:443&type=ws":                `port "443&type=ws"`,
	"vless://{uuid}@YOUR_SERVER:443":                            `host "YOUR_SERVER"`,
	"vless://{uuid}@192.0.2.300:443":                            "host",
	base + "/ws":                                                "?path=",
	base + "?type=wss":                                          `type is "wss"`,
	base + "?type=ws&type=grpc":                                 "type is given twice",
	base + "?type=ws&path=/ws Riga":                             "has a space",
	base + "?type=xhttp&mode=fast":                              "mode",
	base + "?type=xhttp&extra={'a':1}":                          "extra",
	base + "?security=realty":                                   "security",
	base + "?security=tls&sni=<domain>":                         "sni",
	base + "?security=tls&fp=crome":                             "fp",
	base + "?security=tls&pcs=abc":                              "pcs",
	base + "?securty=reality&pbk=" + key:                        "security=reality is missing",
	base + "?encryption=aes":                                    "encryption",
	base + "?flow=xtls-rprx-vision":                             "flow works only",
	reality + "PUBLIC_KEY":                                      `pbk is "PUBLIC_KEY"`,
	reality:                                                     "pbk",
	reality + key + "&sid=abc":                                  "sid",
	reality + key + "&spx=x":                                    "spx",
	reality + key + "&pqv=abc":                                  "pqv",
	reality + key + "&type=ws":                                  "Reality",
	reality + key + "&flow=xtls-rprx-direct":                    "flow is",
	base + "#" + strings.Repeat("я ", 1000):                     "over 4096",
	base + "?path=" + strings.Repeat("x", 1_000_000):            "over 4096",
}

func TestASoundLinkStaysAsItIs(t *testing.T) {
	for _, link := range soundLinks {
		if s, err := Parse(link); err != nil || s.Link != link {
			t.Errorf("%s became %s, %v", link, s.Link, err)
		}
	}
}

func TestALinkWithOneReadingIsRepaired(t *testing.T) {
	for _, c := range repairs {
		if s, err := Parse(c.typed); err != nil || s.Link != c.served || s.Name != c.name {
			t.Errorf("%s became %s named %q, %v; want %s", c.typed, s.Link, s.Name, err, c.served)
		}
	}
}

func TestARefusalNamesItsCause(t *testing.T) {
	for link, cause := range refusals {
		_, err := Parse(link)
		if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), realID) {
			t.Errorf("%.200s: got %v, want %q and no credential", link, err, cause)
		}
	}
}

func TestSplit(t *testing.T) {
	const a, b = base + "#Riga #2", "Trojan://{uuid}@b.example:443#Join https://t.me/x"
	for _, text := range []string{
		a + " " + b, a + b, a + ", " + b, a + " - " + b, "\ufeff" + a + "\r\n\r\n  " + b + "\r\n",
		"- " + a + "\n- " + b, "1. " + a + "\n2. <" + b + ">", `["` + a + `", "` + b + `"]`, a + "\n# the spare\n" + b,
	} {
		if diff := cmp.Diff([]string{a, b}, Split(text)); diff != "" {
			t.Errorf("%q: %s", text, diff)
		}
	}
	if diff := cmp.Diff([]string{"# " + a, b}, Split("##"+a+"\n"+b)); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff([]string{"Riga:", a, "words"}, Split("Riga: "+a+"\nwords")); diff != "" {
		t.Error(diff)
	}
}

func FuzzParse(f *testing.F) {
	for _, link := range soundLinks {
		f.Add(link)
	}
	for _, c := range repairs {
		f.Add(c.typed + "\n" + c.typed)
	}
	for link := range refusals {
		f.Add(link[:min(len(link), 200)])
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, piece := range Split(text) {
			s, err := Parse(piece)
			if err != nil {
				continue
			}
			if diff := cmp.Diff([]string{s.Link}, Split(s.Link)); diff != "" {
				t.Fatalf("%q is served as several links: %s", piece, diff)
			}
			again, err := Parse(s.Link)
			if diff := cmp.Diff(s, again); err != nil || diff != "" {
				t.Fatalf("%q reads differently once it is repaired: %v %s", piece, err, diff)
			}
			if mine := s.For(realID).Link; mine == s.Link && !strings.Contains(s.Link, Placeholder) {
				t.Fatalf("%q gives everybody %q", piece, mine)
			}
			if strings.ContainsAny(s.Link, " \t\r\n\"<>|") || strings.Count(s.Link, "#") > 1 {
				t.Fatalf("%q is served as %q", piece, s.Link)
			}
			if _, isObject := vmessIn(s.Link); isObject || !s.IsUnderstood() {
				continue
			}
			if _, err := url.Parse(strings.ReplaceAll(s.Link, Placeholder, realID)); err != nil {
				t.Fatalf("%q is served as no URL: %v", piece, err)
			}
		}
	})
}

func TestEachSubscriberGetsTheirOwnKey(t *testing.T) {
	const password, ownKey = `p@ss "w/#rd`, "AAAAAAAAAAAAAAAAAAAAAA=="
	for _, c := range []struct{ link, credential, user, served string }{
		{"trojan://{uuid}@a.example:1", password, password, "trojan://p%40ss%20%22w%2F%23rd@a.example:1"},
		{vmess(`{"add":"a.example","id":"{uuid}","port":1}`), realID, realID, vmess(`{"add":"a.example","id":"` + realID + `","port":1}`)},
		{"ss://YWVzLTEyOC1nY206e3V1aWR9@a.example:1#S", "x", "x", "ss://YWVzLTEyOC1nY206eA@a.example:1#S"},
		{ss2022 + ownKey + ":{uuid}@a.example:1", ownKey, ownKey + ":" + ownKey, ss2022 + escape(ownKey+":"+ownKey) + "@a.example:1"},
	} {
		s, err := Parse(c.link)
		if s = s.For(c.credential); err != nil || s.User != c.user || s.Link != c.served {
			t.Errorf("%s: got %s and %s, %v", c.link, s.User, s.Link, err)
		}
	}
	// Apps keep a key, and nodes work it out by themselves, so it can never change.
	if got := Key("2022-blake3-aes-128-gcm", realID); got != "Ko/wEQvw89Fv/eY7rh5Gjg==" {
		t.Errorf("the key is %s", got)
	}
}

func TestXHTTPSettingsAreFoundInEverySpelling(t *testing.T) {
	const want = `{"noGRPCHeader":true,"sessionIDKey":"s","sessionKey":"s","xPaddingBytes":"20-90"}`
	for _, query := range []string{
		`extra={"sessionIDKey":"s","xPaddingBytes":"20-90","noGRPCHeader":true,"seqKey":""}`,
		`extra={"SessionKey":"s","xpaddingbytes":"20-90"}&noGRPCHeader=True&xPaddingBytes=1`,
		`session-key=s&x_padding_bytes=20-90&noGRPCHeader=true`,
	} {
		if s, err := Parse(base + "?type=xhttp&" + query); err != nil || s.Transport.Extra != want || s.Unread != nil {
			t.Errorf("%s: got %s, %v, %v", query, s.Transport.Extra, s.Unread, err)
		}
	}
}
