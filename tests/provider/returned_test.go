package provider_test

import (
	"net/http"
	"path"
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

var stranger = Object{"name": "Stranger", "isPremium": true, "domains": []string{"stranger.example"}, "vpn": Object{"servers": "vless://{uuid}@stranger.example:443"}}

func TestAnotherCompanysDocumentInheritsNothing(t *testing.T) {
	t.Parallel()
	for name, write := range map[string]func(e establishment){
		"after the deletion is noticed": func(e establishment) {
			e.Remove("providers/acme")
			e.Set("providers/acme", stranger)
		},
		"before any trigger, with a copied status": func(e establishment) {
			e.Muted.Store(true)
			e.Remove("providers/acme")
			e.Set("providers/acme", With(stranger, Object{"status": Object{"problems": []any{}}}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			e := establish(t)
			write(e)
			d := e.desk.At(e.Instance())
			d.API("GET", "", nil).Refused(t, 503)
			d.API("PATCH", "", Object{"name": "acme"}).Refused(t, 503)
			Send(t, http.MethodGet, d.Base+"/sub/"+path.Base(e.link), nil).Refused(t, 503)
			e.CLI("provider", "token", "acme").Refused(t, "provider confirm acme")
			e.CLI("provider", "rename", "acme", "next", "--yes").Refused(t, "provider confirm acme")
			e.Muted.Store(false)
			e.Sweep()
			Contains(t, e.Problems("acme")["id"], "inherits nothing", "--same", "--new")
			Contains(t, e.CLI("provider", "list").OK(t), "Stranger")
			e.Edit("providers/acme", Object{"maxDevices": 5})
			d.API("GET", "", nil).Refused(t, 503)

			answer(e.World, "n\n", "provider", "confirm", "acme", "--new").Refused(t, "no refund: 1", "nothing was changed")
			e.CLI("provider", "confirm", "acme", "--new", "--yes").OK(t)
			e.Settle()
			Equal(t, "problems", e.Problems("acme"), nil)
			Equal(t, "its own domain", Standing(e.Config("stranger.example", "")), "premium")
			d.API("GET", "", nil).Refused(t, 401)
			Equal(t, "customers", e.Desk("acme").Found(""), nil)
			Equal(t, "versions", len(e.CLI("provider", "history", "acme", "--json").JSON(t).([]any)), 1)
			e.CLI("provider", "confirm", "acme", "--new", "--yes").Refused(t, "no document that waits")
		})
	}
}

func TestADocumentThatComesBackAsTheSameProvider(t *testing.T) {
	t.Parallel()
	for name, comeBack := range map[string]func(e establishment){
		"with its name":   func(e establishment) { e.Set("providers/acme", With(stranger, Object{"name": " ACME"})) },
		"with one domain": func(e establishment) { e.Set("providers/acme", With(stranger, Object{"domains": NewDomain})) },
		"field by field": func(e establishment) {
			e.Set("providers/acme", Object{"isPremium": true})
			e.Edit("providers/acme", Object{"domains": NewDomain})
		},
		"on the operator's word": func(e establishment) {
			e.Set("providers/acme", stranger)
			e.CLI("provider", "confirm", "acme", "--same").OK(e.T)
		},
	} {
		t.Run(name, func(t *testing.T) {
			e := establish(t)
			e.Remove("providers/acme")
			comeBack(e)
			e.Settle()
			Equal(t, "the problem", e.Problems("acme")["id"], "")
			Equal(t, "customers", e.desk.Found(""), []string{e.sold})
		})
	}
}

func TestADocumentThatWasNeverDeletedMayChangeItsNameAndDomain(t *testing.T) {
	e := establish(t)
	e.Set("providers/acme", stranger)
	Equal(t, "customers", e.desk.Found(""), []string{e.sold})
}
