package reference_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// phone is a running tests/web/reference/app.js.
type phone struct {
	t        *testing.T
	commands io.Writer
	answers  *bufio.Scanner
	stderr   *LockedBuffer
	// path is that of the document which it last registered.
	path string
}

// install starts the app as a new Firebase user. idKind says what it makes its document's id from.
func install(t *testing.T, dev DevStack, name, hwid, idKind string, clockDaysOff int) *phone {
	script := filepath.Join(WebDir(t), "reference", "app.js")
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute) // This ends an app that is stuck.
	app := exec.CommandContext(ctx, "node", script, dev.URL, "https://"+name+"/sub/token", hwid, idKind, fmt.Sprint(clockDaysOff))
	for key, value := range dev.Env {
		app.Env = append(app.Env, key+"="+value)
	}
	p := &phone{t: t, stderr: &LockedBuffer{}}
	stdin, err := app.StdinPipe()
	Must(t, err)
	stdout, err := app.StdoutPipe()
	Must(t, err)
	p.commands, p.answers, app.Stderr = stdin, bufio.NewScanner(stdout), p.stderr
	Must(t, app.Start())
	t.Cleanup(func() {
		cancel()
		_ = app.Wait()
	})
	return p
}

func (p *phone) do(command string) Object {
	p.t.Helper()
	if _, err := fmt.Fprintln(p.commands, command); err != nil || !p.answers.Scan() {
		p.t.Fatalf("the app failed at %s:\n%s", command, p.stderr)
	}
	return Parse(p.t, p.answers.Text())
}

// console is the operator in the Firestore console.
type console struct {
	t  *testing.T
	db *firestore.Client
}

func (c console) read(path string) Object {
	snap, err := store.Get(c.t.Context(), c.db.Doc(path))
	Must(c.t, err)
	return snap.Data()
}

func (c console) edit(path string, fields Object) {
	_, err := c.db.Doc(path).Set(c.t.Context(), fields, firestore.MergeAll)
	Must(c.t, err)
}

func (c console) await(path, field string, want any) {
	c.t.Helper()
	Eventually(c.t, fmt.Sprint(path, " to have ", field, " ", want), func() bool { return fmt.Sprint(Dig(c.read(path), field)) == fmt.Sprint(want) })
}

func TestAnAppFromTheReferenceRegistersMeetsTheLimitAndMigrates(t *testing.T) {
	Slow(t, "it starts emulators of its own")
	t.Parallel()
	dev := StartDev(t, PersonEnv(t))
	t.Cleanup(func() { dev.Stop(t) })
	db, err := store.Open(t.Context(), dev.Env["GOOGLE_CLOUD_PROJECT"], dev.Env["FIRESTORE_EMULATOR_HOST"])
	Must(t, err)
	defer func() { _ = db.Close() }()
	operator := console{t, db}
	const acme, blocked, spare = "providers/acme", "blocked.acme.example", "spare.acme.example"
	register := func(p *phone) { p.path = "devices/" + Text(p.do("register"), "id") }

	// The provider has no settings, and half a theme.
	operator.edit(acme, Object{"name": "Acme", "isPremium": true, "maxDevices": 4, "domains": []string{blocked}, "theme": Object{
		"enabled": true, "accentGradient": Object{"stops": []Object{{"color": "#222222", "position": 1}, {"color": "#111111", "position": 0}}},
	}})
	operator.await("domains/"+domain.Hash(blocked), "providerId", "acme")
	Equal(t, "a domain that nobody has", Standing(install(t, dev, "nobody.example", "stray-phone", "uid", 0).do("config")), "basic")

	var phones []*phone
	for kind, clockDaysOff := range map[string]int{"uid": 0, "hash": -5, "random": 5, "domain": 0} {
		p := install(t, dev, blocked, "phone-by-"+kind, kind, clockDaysOff)
		config := p.do("config")
		Equal(t, kind+": before it registers", Standing(config), "premium")
		Equal(t, kind+": the first stop", Text(config, "theme.accentGradient.stops.0.color"), "#111111")
		register(p)
		operator.await(p.path, "seated", true)
		if kind == "hash" {
			p = install(t, dev, blocked, "phone-by-"+kind, kind, clockDaysOff) // A reinstall.
			register(p)
		}
		phones = append(phones, p)
	}

	late := install(t, dev, blocked, "late-phone", "hwid", 0)
	register(late)
	operator.await(late.path, "seated", false)
	Equal(t, "past the limit", Standing(late.do("config")), "over")
	for _, p := range phones {
		register(p)
		Equal(t, p.path+" straight after a second set", Standing(p.do("config")), "premium")
		operator.await(p.path, "seated", true)
	}

	operator.edit(acme, Object{"domains": []string{spare}}) // Typed over the old one.
	operator.await(acme, "status.migration.flagged", 5)
	Equal(t, "on the old domain meanwhile", Standing(phones[0].do("config")), "premium")
	for _, p := range append(phones, late) {
		Equal(t, p.path+" moves", Text(p.do("follow"), "url"), "https://"+spare+"/sub/token")
		operator.await(p.path, "subscriptionDomainHash", domain.Hash(spare))
	}
	operator.await(acme, "status.migration.moved", 5)
	for _, p := range phones {
		register(p)
		config := p.do("config")
		Equal(t, p.path+" after the move", Text(config, "domain")+" "+Standing(config), spare+" premium")
		operator.await(p.path, "subscriptionNewDomain", spare)
	}
	Equal(t, "past the limit after the move", Standing(late.do("config")), "over")

	for _, p := range phones {
		p.do("remove")
	}
	operator.await(late.path, "seated", true)
	operator.await("seats/acme", "seated", 1)
	Equal(t, "once the others have left", Standing(late.do("config")), "premium")
}
