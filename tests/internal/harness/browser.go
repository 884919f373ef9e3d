package harness

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

var Widths = map[string]int64{"phone": 375, "desktop": 1200}

// Browser is a tab of headless Chromium. The test fails if a page asks for
// anything outside its origin, breaks its security policy or throws.
type Browser struct {
	T   *testing.T
	Ctx context.Context
	// Dialogs gets the text of each question that a page asks. All are answered with no.
	Dialogs chan string
}

func NewBrowser(t *testing.T, origin string) Browser {
	shell, _ := exec.LookPath("chromium-headless-shell") // It is the same engine, and starts with a fraction of the work.
	program, err := exec.LookPath(cmp.Or(os.Getenv("SIGNPOST_CHROMIUM"), shell, "chromium"))
	if err != nil {
		t.Fatalf("%v; install Chromium, as scripts/test does, or set SIGNPOST_CHROMIUM", err)
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("lang", "en-US"),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WSURLReadTimeout(time.Minute))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, closeBrowser := chromedp.NewExecAllocator(ctx, options...)
	b := Browser{T: t, Dialogs: make(chan string, 10)}
	var closeTab context.CancelFunc
	b.Ctx, closeTab = chromedp.NewContext(ctx, chromedp.WithListener(func(event any) {
		switch e := event.(type) {
		case *network.EventRequestWillBeSent:
			if !strings.HasPrefix(e.Request.URL, origin+"/") && !strings.HasPrefix(e.Request.URL, "data:") {
				t.Errorf("the page asked for %s", e.Request.URL)
			}
		case *log.EventEntryAdded:
			if e.Entry.Source == "security" {
				t.Errorf("the browser objects: %s", e.Entry.Text)
			}
		case *page.EventJavascriptDialogOpening:
			go b.refuse(e.Message)
		case *runtime.EventExceptionThrown:
			t.Errorf("the page threw: %v", e.ExceptionDetails.Text)
		}
	}))
	t.Cleanup(func() {
		closeTab()
		closeBrowser()
		stop()
	})
	b.Resize(Widths["desktop"])
	Must(t, chromedp.Do(b.Ctx, chromedp.Func(func(ctx context.Context, tab *chromedp.Target) error {
		// A browser with windows grants this by itself.
		copying := &browser.PermissionDescriptor{Name: "clipboard-write"}
		_, err := cdp.Call(ctx, tab, browser.SetPermission, browser.SetPermissionParams{Permission: copying, Setting: browser.PermissionSettingGranted})
		return err
	})))
	return b
}

func (b Browser) Resize(width int64) {
	Must(b.T, chromedp.Do(b.Ctx, chromedp.EmulateViewport(width, 800)))
}

func (b Browser) refuse(question string) {
	err := chromedp.Do(b.Ctx, chromedp.Func(func(ctx context.Context, tab *chromedp.Target) error {
		_, err := cdp.Call(ctx, tab, page.HandleJavaScriptDialog, page.HandleJavaScriptDialogParams{Accept: false})
		return err
	}))
	if err != nil {
		b.T.Errorf("answer %q: %v", question, err)
	}
	b.Dialogs <- question
}

// Prefer sets the colour scheme to light or dark.
func (b Browser) Prefer(scheme string) {
	Must(b.T, chromedp.Do(b.Ctx, chromedp.Func(func(ctx context.Context, tab *chromedp.Target) error {
		features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
		_, err := cdp.Call(ctx, tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
		return err
	})))
}

// LiveIn sets the time zone.
func (b Browser) LiveIn(zone string) {
	Must(b.T, chromedp.Do(b.Ctx, chromedp.Func(func(ctx context.Context, tab *chromedp.Target) error {
		_, err := cdp.Call(ctx, tab, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: zone})
		return err
	})))
}

// DisableScripts stops the pages' own scripts. eval still works.
func (b Browser) DisableScripts() {
	Must(b.T, chromedp.Do(b.Ctx, chromedp.Func(func(ctx context.Context, tab *chromedp.Target) error {
		_, err := cdp.Call(ctx, tab, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
		return err
	})))
}

// step bounds one wait, so that a missing button fails its test soon.
func (b Browser) step() context.Context {
	ctx, cancel := context.WithTimeout(b.Ctx, 45*time.Second)
	b.T.Cleanup(cancel)
	return ctx
}

func (b Browser) Open(url string) {
	b.T.Helper()
	Must(b.T, chromedp.Do(b.Ctx, chromedp.Navigate(url)))
}

// Click follows a link or submits a form, and waits for the next page.
func (b Browser) Click(selector string) {
	b.T.Helper()
	if b.Eval(fmt.Sprintf("document.querySelector(%q) != null", selector)) != "true" {
		b.T.Fatalf("there is no %s in:\n%s", selector, b.Text())
	}
	_, err := chromedp.RunResponse(b.step(), chromedp.Click(chromedp.CSS(selector)))
	Must(b.T, err)
}

// Press clicks something that stays on the page.
func (b Browser) Press(selector string) {
	b.T.Helper()
	Must(b.T, chromedp.Do(b.step(), chromedp.Click(chromedp.CSS(selector))))
}

// Clipboard returns what a person would paste.
func (b Browser) Clipboard() string {
	b.T.Helper()
	b.Eval(`document.body.appendChild(document.createElement("textarea")).focus()`)
	Must(b.T, chromedp.Do(b.Ctx, chromedp.Func(func(ctx context.Context, tab *chromedp.Target) error {
		_, err := cdp.Call(ctx, tab, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Commands: []string{"paste"}})
		return err
	})))
	return b.Eval(`document.body.removeChild(document.activeElement).value`)
}

func (b Browser) Eval(script string) string {
	b.T.Helper()
	value, err := chromedp.Run(b.Ctx, chromedp.Evaluate[string]("String("+script+")"))
	Must(b.T, err)
	return value
}

// Location is empty while the tab is between two pages.
func (b Browser) Location() string {
	address, _ := chromedp.Run(b.Ctx, chromedp.Evaluate[string](`document.readyState == "complete" ? location.href : ""`))
	return address
}

func (b Browser) Text() string { return b.Eval("document.body.innerText") }

// Inspect checks that the page fits its width. With TEST_SCREENSHOTS set to a
// folder, it saves a picture there.
func (b Browser) Inspect(name string) {
	b.T.Helper()
	Equal(b.T, name+" scrolls sideways", b.Eval("document.documentElement.scrollWidth > innerWidth"), "false")
	if dir := os.Getenv("TEST_SCREENSHOTS"); dir != "" {
		picture, err := chromedp.Run(b.Ctx, chromedp.FullScreenshot(100))
		Must(b.T, err)
		Must(b.T, os.WriteFile(filepath.Join(dir, name+".png"), picture, 0o600))
	}
}
