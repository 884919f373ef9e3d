package subscription_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"image/png"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	qr "github.com/piglig/go-qr"

	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

var pageContacts = Object{"supportUrl": "https://example.com/support", "botUrl": "tg://resolve?domain=fox_bot", "webPageUrl": "https://example.com/"}

func pageAt(t Tester, link string, headers ...string) Reply {
	t.Helper()
	return Send(t, http.MethodGet, link, nil, append([]string{"Accept", "text/html"}, headers...)...)
}

// words is the page's text with plain spaces.
func words(b Browser) string { return strings.ReplaceAll(b.Text(), "\u00a0", " ") }

func links(b Browser) string { return b.Eval(`[...document.links].join(' ')`) }

// faintText lists the text whose contrast with what lies behind it is under 4.5.
func faintText(b Browser) string {
	return b.Eval(`(() => {
		const light = color => {
			const [r, g, b] = color.match(/[\d.]+/g).map(c => c / 255).map(c => c <= .04045 ? c / 12.92 : ((c + .055) / 1.055) ** 2.4);
			return .2126 * r + .7152 * g + .0722 * b + .05;
		};
		const behind = e => {
			const color = getComputedStyle(e).backgroundColor;
			return color == "rgba(0, 0, 0, 0)" ? behind(e.parentElement) : color;
		};
		return [...document.querySelectorAll("main *")]
			.filter(e => [...e.childNodes].some(node => node.nodeValue?.trim()))
			.filter(e => Math.abs(Math.log(light(getComputedStyle(e).color) / light(behind(e)))) < Math.log(4.5))
			.map(e => e.textContent);
	})()`)
}

func TestThePageSaysWhatToDoNext(t *testing.T) {
	Slow(t, "it drives a browser")
	s := NewReseller(t, 129, Object{"title": "Fox VPN"})
	s.Edit("providers/acme", Object{"settings": pageContacts})
	id, link := s.Buy()
	now := time.Now()
	devices := []subscription.Device{
		{HWID: "first-secret", Platform: "android", OSVersion: "15", DeviceModel: "Pixel 8", UserAgent: "INCY/3.3", UpdatedAt: now.Add(-5 * 24 * time.Hour)},
		{HWID: "second-secret", Platform: "ios", OSVersion: "18.2", DeviceModel: "iPhone 15", UserAgent: "Happ/3.1/second-secret", UpdatedAt: now.Add(-2 * time.Hour)},
	}
	sound := Object{"createdAt": now.AddDate(0, -1, 0), "disabled": false, "expireAt": now.Add(22 * 24 * time.Hour), "download": 75 << 29, "trafficLimitBytes": 100 << 30, "deviceLimit": 3, "devices": devices}
	b := NewBrowser(t, s.URL)
	b.Resize(Widths["phone"])
	for _, c := range []struct {
		name            string
		change          Object
		imports, copies bool
		en, ru          []string
	}{
		{"active", nil, true, true,
			[]string{"Active", "22 days", "62.5 GB", "of 100 GB", "2 of 3", "iOS 18.2 · Happ · 2 hours ago\n\nPixel 8"},
			[]string{"Активна", "22 дня", "62,5 ГБ", "2 из 3", "5 дней назад"}},
		{"ending", Object{"expireAt": now.Add(330 * time.Minute), "trafficLimitBytes": 0}, true, true,
			[]string{"5 hours", "ends soon", "No limit", "37.5 GB used"}, []string{"5 часов", "скоро закончится", "Безлимит"}},
		{"full", Object{"deviceLimit": 2}, true, true,
			[]string{"Active", "keeps working", "remove an old one"}, []string{"Активна", "продолжает работать"}},
		{"full-and-ending", Object{"deviceLimit": 2, "expireAt": now.Add(30 * time.Minute)}, true, true,
			[]string{"less than an hour", "ends soon", "remove an old one"}, []string{"меньше часа", "докупите место"}},
		{"expired", Object{"expireAt": now.Add(-time.Hour)}, false, false,
			[]string{"Subscription expired", "Renew to connect again"}, []string{"Подписка истекла", "Продлите подписку"}},
		{"disabled", Object{"disabled": true}, false, false,
			[]string{"Subscription disabled", "Write to support"}, []string{"Подписка отключена", "Напишите в поддержку"}},
		{"limited", Object{"download": 101 << 30}, false, false,
			[]string{"Traffic used up", "0 MB", "Renew to get more traffic"}, []string{"Трафик исчерпан", "Трафик восстановится"}},
	} {
		s.Write("subscriptions/"+id, With(sound, c.change))
		for language, want := range map[string][]string{"en": c.en, "ru": c.ru} {
			b.Open(link + "?platform=ios&lang=" + language)
			Contains(t, words(b), want...)
			Contains(t, links(b), "https://example.com/support", "tg://resolve?domain=fox_bot")
			Equal(t, c.name+" has import buttons", strings.Contains(links(b), "happ://"), c.imports)
			Equal(t, c.name+" shows the link", strings.Contains(b.Text(), link), c.copies)
			Equal(t, "faint text", faintText(b), "")
			b.Inspect("page-" + c.name + "-" + language)
		}
		Lacks(t, pageAt(t, link).Body, "-secret", s.Credential(id))
	}
	Equal(t, "an unknown link", pageAt(t, link+"A").Status, http.StatusNotFound)
	b.Open(link + "A")
	Contains(t, b.Text(), "This link does not work")
	b.Click(".language")
	Contains(t, b.Text(), "Эта ссылка не работает")
	b.Inspect("page-missing-ru")
}

func TestThePageOffersAppsForThePlatform(t *testing.T) {
	Slow(t, "it drives a browser")
	s := NewReseller(t, 129, Object{"title": "Fox VPN #1"})
	_, link := s.Buy()
	const onAndroid = "clashmeta://"
	for agent, want := range map[string]string{
		"iPhone; CPU iPhone OS 18_2 like Mac OS X": "happ-lite/id6799917773",
		"Linux; Android 15; Pixel 8":               onAndroid,
		"Linux; Android 12; Android TV":            "Web Import",
		"Windows NT 10.0; Win64; x64":              "setup-Happ.x64.exe",
		"Macintosh; Intel Mac OS X 10_15_7":        "Happ.macOS.universal.dmg",
		"X11; Linux x86_64":                        "Happ.linux.x64.deb",
		"unheard of":                               onAndroid,
	} {
		Contains(t, pageAt(t, link+"?platform=toaster", "User-Agent", "Mozilla/5.0 ("+agent+")").Body, want)
	}

	b := NewBrowser(t, s.URL)
	b.Resize(320)
	b.DisableScripts()
	b.Open(link + "?lang=ru")
	Contains(t, b.Text(), link, "UTC")
	Lacks(t, b.Text(), "Скопировать ссылку")
	escaped := url.QueryEscape(link)
	for platform, want := range map[string][]string{
		"ios": {"happ://add/" + link, "incy://import/" + link, "hiddify://import/" + link, "id6799917773 https://apps.apple.com/us/app/happ"},
		"android": {
			"details?id=com.happproxy", "v2rayng://install-config?url=" + escaped + "%23Fox%2520VPN%25201",
			"clashmeta://install-config?url=" + escaped, "sing-box://import-remote-profile?url=" + escaped + "#Fox%20VPN%201",
		},
		"windows": {"clash://install-config?url=" + escaped},
		"tv":      {"happ-proxy-utility-for-tv"},
	} {
		b.Click("nav a[href*=" + platform + "]")
		Contains(t, links(b), want...)
		Equal(t, "steps in Russian", b.Eval(`document.documentElement.lang + document.querySelectorAll("[open] li").length`), "ru3")
		b.Inspect("page-narrow-" + platform)
	}
	b.Click("nav a[href*=android]")
	b.Click(".language")
	b.Press("#setup details:nth-of-type(3) summary")
	Contains(t, b.Text(), "Add to v2rayNG")

	s.Edit("providers/acme", Object{"vpn.requireHwid": true})
	page := pageAt(t, afresh(s.World, link)+"?platform=android").Body
	Contains(t, page, "happ://", "incy://")
	Lacks(t, page, "v2rayng://", "hiddify://", "clashmeta://", "sing-box://")
}

func TestThePageHandsOverItsLink(t *testing.T) {
	Slow(t, "it drives a browser")
	s := NewReseller(t, 1000, nil)
	b := NewBrowser(t, s.URL)
	pressCopy := func(outcome string) {
		b.Press("#link button")
		Eventually(t, "the button says "+outcome, func() bool { return strings.Contains(b.Text(), outcome) })
	}
	const removeClipboard = `delete Navigator.prototype.clipboard`
	var link string
	for _, prepare := range []string{
		`document.execCommand = null`,
		removeClipboard,
		`navigator.clipboard.writeText = () => Promise.reject(new Error("denied"))`,
	} {
		_, link = s.Buy()
		b.Open(link)
		b.Eval(prepare)
		pressCopy("Copied")
		Equal(t, "pasted after "+prepare, b.Clipboard(), link)
	}

	b.Open(link)
	b.Eval(removeClipboard)
	b.Eval(`document.execCommand = () => false`)
	pressCopy("Copy the selected link yourself")
	Equal(t, "selection", b.Eval(`getSelection()`), link)

	b.Press("#link summary")
	picture, err := chromedp.Run(b.Ctx, chromedp.Screenshot(chromedp.CSS("img")))
	Must(t, err)
	image, err := png.Decode(bytes.NewReader(picture))
	Must(t, err)
	scanned, err := qr.Decode(image)
	Must(t, err)
	Equal(t, "the QR code on the screen", scanned, link)
}

func TestThePageTakesAnyTextAndTheme(t *testing.T) {
	Slow(t, "it drives a browser")
	const title, announce = `<img src=x onerror=alert(1)> Быстрый 🚀`, "</style><script>document.title='x'</script>\nSecond line"
	s := NewReseller(t, 129, Object{"deviceLimit": 3})
	full := Parse(t, ReadFile(t, "tests/testdata/full-provider.json"))
	s.Edit("providers/acme", Object{"theme": full["theme"], "settings": full["settings"], "logoUrl": full["logoUrl"], "vpn.title": title, "vpn.announce": announce})
	_, link := s.Buy()
	Fetch(t, link, "X-Hwid", "first", "X-Device-Model", "<h1>100%s</h1>", "X-Device-Os", "<i>os", "X-Ver-Os", "&amp;", "User-Agent", "<b>app/1")
	Fetch(t, link, "X-Hwid", "a1b2c3", "X-Device-Model", "Phone A1B2C3", "X-Ver-Os", "a1b2c3", "User-Agent", "App a1b2c3")
	b := NewBrowser(t, s.URL)
	for name, width := range Widths {
		b.Resize(width)
		b.Open(link)
		Equal(t, "title and announcement", b.Eval(`document.title + document.querySelector('h1').innerText + document.querySelector('.announce').innerText`), title+title+announce)
		Equal(t, "card colour", b.Eval(`getComputedStyle(document.querySelector('section')).backgroundColor`), "rgb(26, 32, 40)")
		Contains(t, b.Text(), "<h1>100%s</h1>", "<i>os &amp; · <b>app", "Unnamed device")
		Equal(t, "faint text", faintText(b), "")
		b.Inspect("page-themed-" + name)
	}
	page := pageAt(t, link)
	Lacks(t, strings.ToLower(page.Body), "a1b2c3")
	Contains(t, page.Header.Get("Content-Security-Policy"), "default-src 'none'", "script-src 'nonce-")
	Lacks(t, page.Header.Get("Content-Security-Policy"), "unsafe")

	b.Resize(Widths["phone"])
	for name, theme := range map[string]Object{
		"grey":      {"accent": "#777777", "background": "#777777", "card": "#777777", "surface": "#777777", "textPrimary": "#777777", "textSecondary": "#777777"},
		"dark-card": {"card": "#101010"},
		"yellow":    {"accent": "#FFFF00", "textSecondary": "#DDDDDD"},
	} {
		s.Edit("providers/acme", Object{"theme": theme})
		b.Open(link)
		Equal(t, "faint text in the theme "+name, faintText(b), "")
		b.Inspect("page-theme-" + name)
	}
}

func TestThePageIsSmall(t *testing.T) {
	s := NewReseller(t, 129, nil)
	id, link := s.Buy()
	measure := func(what string) {
		largest := 0
		for _, platform := range []string{"ios", "android", "windows", "macos", "linux", "tv"} {
			page := pageAt(t, link+"?lang=ru&platform="+platform)
			Equal(t, "status", page.Status, http.StatusOK)
			var packed bytes.Buffer
			packer := gzip.NewWriter(&packed)
			_, err := packer.Write([]byte(page.Body))
			Must(t, err)
			Must(t, packer.Close())
			largest = max(largest, packed.Len())
		}
		t.Logf("%s: %d bytes", what, largest)
		Equal(t, what+" is under 16 KB", largest < 16_000, true)
	}
	measure("a new subscription")

	// Random four-byte characters hardly compress.
	random := rand.New(rand.NewPCG(1, 2))
	noise := func(length int) string {
		runes := make([]rune, length)
		for i := range runes {
			runes[i] = 0x10000 + random.Int32N(0x100000)
		}
		return string(runes)
	}
	devices := make([]subscription.Device, entitlement.MaxDevices)
	for i := range devices {
		devices[i] = subscription.Device{
			HWID: fmt.Sprint("hwid", i), Platform: noise(100), OSVersion: noise(100), DeviceModel: noise(100), UserAgent: noise(100),
			UpdatedAt: time.Now().Add(-time.Duration(i) * time.Hour),
		}
	}
	s.Edit("providers/acme", Object{"settings": pageContacts, "vpn.title": noise(100), "vpn.announce": noise(1000)})
	s.Write("subscriptions/"+id, Object{"deviceLimit": len(devices), "devices": devices[1:]})
	measure("the longest texts and 499 devices")
	s.Write("subscriptions/"+id, Object{"devices": devices})
	measure("the longest texts and 500 devices")
	Contains(t, pageAt(t, link+"?lang=ru").Body, "500 из 500", "И ещё 485\u00a0устройств")
}
