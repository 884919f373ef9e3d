package provider_test

import (
	"os"
	"strings"
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestDeviceAndDomainCommands(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	w := ThreeDomains(t, "ann", "bob")
	listed := w.CLI("device", "list", "acme").OK(t)
	Contains(t, listed, DeviceID("ann", OldDomain), OldDomain, "android")
	Lacks(t, listed+w.CLI("device", "list", "acme", "--json").OK(t), "hwid-of-", "token-of-")
	Equal(t, "waiting", Text(w.CLI("device", "list", "acme", "--waiting", "--json").JSON(t), "0.id"), DeviceID("bob", OldDomain))
	Equal(t, "by HWID", Text(w.CLI("device", "list", "acme", "--hwid", HWIDOf("bob"), "--json").JSON(t), "0.id"), DeviceID("bob", OldDomain))
	w.CLI("device", "remove", "nobody").Refused(t, "no such device")
	w.CLI("device", "remove", DeviceID("ann", OldDomain)).OK(t)
	w.CheckSeats("acme", 1, 0)
	w.Settle()

	w.Edit("seats/acme", Object{"seated": 9})
	w.CLI("doctor").Refused(t, "FAIL  Provider acme has its seats counted", "signpost provider recount acme", "FAIL  The sweep", "ok    Triggers run", "ok    Every route")
	Contains(t, w.CLI("provider", "recount", "acme").OK(t), "1 seated, 0 waiting")
	Command(w.Env("SIGNPOST_APP_SECRET=wrong"), "doctor").Refused(t, "FAIL  A config decrypts")

	w.Provider("heir", nil, OldDomain)
	w.CLI("domain", "release", OldDomain).Refused(t, "still uses")
	w.Edit("providers/acme", Object{"domains": NewDomain})
	Contains(t, w.CLI("domain", "release", "https://OLD.example.com/").OK(t), "no longer belongs to acme")
	w.Settle()
	w.CheckSeats("acme", 0, 0)
	w.CheckSeats("heir", 1, 0)
	w.CLI("domain", "release", "nobody.example").Refused(t, "no provider holds")
	w.CLI("domian").Refused(t, `did you mean "domain"`)
}

func TestVersionNamesTheCommit(t *testing.T) {
	t.Parallel()
	commit := strings.TrimSpace(Execute(t, ".", nil, "git", "rev-parse", "--short=12", "HEAD").OK(t))
	want := []string{"signpost version v", commit}
	if git, err := os.Stat(".git"); err == nil && !git.IsDir() {
		want = []string{"signpost version unknown"} // Go stamps no build in a linked work tree.
	}
	Contains(t, Execute(t, Scratch, nil, Binary(t), "--version").OK(t), want...)
}

func TestModerationCommands(t *testing.T) {
	w := ThreeDomains(t, "ann")
	w.Set("notifications/good", Message(nil))
	w.Set("notifications/spam", Message(Object{"title": "Buy\x1b[2J", "url": "https://spam.example"}))
	listed := w.CLI("notification", "list", "acme", "--status", "Pending").OK(t)
	Contains(t, listed, "good", "https://spam.example")
	Lacks(t, listed, "\x1b")
	w.CLI("notification", "reject", "spam", "--comment", "No adverts").OK(t)
	w.CLI("notification", "approve", "spam").Refused(t, "it is rejected")
	w.CLI("notification", "approve", "good").OK(t)
	w.Settle()
	Equal(t, "pushes", w.PushesByToken(), map[string]int{"token-of-ann": 1})
	Equal(t, "comment", Text(w.CLI("notification", "list", "--json").JSON(t), "0.moderatorComment"), "No adverts")
}
