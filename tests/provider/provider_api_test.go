package provider_test

import (
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"

	"github.com/signpost-vpn/signpost/functions/serve"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestPatchingAProvider(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"maxDevices": 5, "settings": Object{"liteMode": true, "botUrl": "typed earlier"}, "theme": Object{"card": "#111111", "surface": "#222222"}}, OldDomain)
	d := Desk{World: w, Base: w.URL, Token: Text(w.CLI("provider", "token", "acme", "--json").JSON(t), "token")}
	etag := d.API("GET", "", nil).Header.Get("ETag")
	patched := d.API("PATCH", "", `{"name": "New", "theme": {"accent": "ff0000", "card": null}, "settings": {"hideCheck": "yes"}, "vpn": {"deviceLimit": 2}}`, "If-Match", etag).OK(t)
	Equal(t, "theme", patched["theme"], any(Object{"accent": "#ff0000", "surface": "#222222"}))
	Equal(t, "an earlier problem", Text(patched, "status.problems.0.field"), "settings.botUrl")
	w.Settle()
	Equal(t, "an earlier typed value", Text(w.Doc("providers/acme"), "settings.botUrl"), "typed earlier")
	Equal(t, "served", Dig(w.Config(OldDomain, ""), "settings.hideCheck"), any(true))

	before := w.Doc("providers/acme")
	d.API("PATCH", "", Object{"name": "Late"}, "If-Match", etag).Refused(t, 409, "If-Match")
	for field, value := range (Object{"isPremium": true, "premiumUntil": "2099-01-01", "maxDevices": nil, "status": Object{}, "domains": []string{NewDomain}, "migrations": []any{}, "releaseIdleAfterDays": 1}) {
		d.API("PATCH", "", Object{"name": "Sneaky", field: value}).Refused(t, 403, field)
	}
	for naming, patch := range map[string]Object{
		"unknown field": {" maxDevices": 9}, `status.problems: unknown`: {"status.problems": nil}, "theme.accent: expected": {"theme": Object{"accent": "red"}},
		"overrides[0].isPremium": {"overrides": Object{"domain": OldDomain, "isPremium": true}}, "overrides[0].domain": {"overrides": Object{"domain": "rival.example"}},
		"settings.supportUrl": {"settings": Object{"supportUrl": "javascript:alert(1)"}},
	} {
		d.API("PATCH", "", patch).Refused(t, 400, naming)
	}
	Equal(t, "after refusals", w.Doc("providers/acme"), before)
	w.CLI("provider", "revoke", "acme").OK(t)
	d.API("GET", "", nil).Refused(t, 401)
}

// startDNS serves the TXT records in the map, and fails for the name "_signpost.broken.example.".
func startDNS(t *testing.T, records *sync.Map) string {
	conn, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", "127.0.0.1:0")
	Must(t, err)
	server := &dns.Server{PacketConn: conn, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, request *dns.Msg) {
		name, answer := request.Question[0].Name, new(dns.Msg).SetRcode(request, dns.RcodeNameError)
		if value, found := records.Load(name); found {
			header := dns.RR_Header{Name: name, Rrtype: dns.TypeTXT, Class: dns.ClassINET}
			answer.Rcode, answer.Answer = dns.RcodeSuccess, []dns.RR{&dns.TXT{Hdr: header, Txt: []string{"unrelated"}}, &dns.TXT{Hdr: header, Txt: []string{value.(string)}}}
		} else if name == "_signpost.broken.example." {
			answer.Rcode = dns.RcodeServerFailure
		}
		answer.RecursionAvailable = true
		_ = w.WriteMsg(answer)
	})}
	go func() { _ = server.ActivateAndServe() }()
	t.Cleanup(func() { _ = conn.Close() })
	return conn.LocalAddr().String()
}

func TestADomainNeedsProof(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	w.Provider("squatter", nil)
	var records sync.Map
	server := startDNS(t, &records)
	acme, squatter := w.Desk("acme"), w.Desk("squatter")
	add := func(d Desk, name string) Object { return d.API("POST", "/domains", Object{"domain": name}).OK(t) }
	verify := func(d Desk, name string) Reply { return d.API("POST", "/domains/"+name+"/verify", nil) }

	add(squatter, NewDomain)
	ours := add(acme, "https://NEW.example.com/")
	Equal(t, "asking again", add(acme, NewDomain), ours)
	verify(acme, NewDomain).Refused(t, 409, "asks no DNS server")
	acme.Base = w.Instance(func(s *serve.Settings) { s.DNSServer = server })
	squatter.Base = acme.Base
	verify(acme, NewDomain).Refused(t, 409, "no TXT record", Text(ours, "txtValue"))
	Equal(t, "unproven", Standing(w.Config(NewDomain, "")), "basic")

	records.Store(Text(ours, "txtName")+".", Text(ours, "txtValue"))
	verify(squatter, NewDomain).Refused(t, 409, "no TXT record")
	Equal(t, "state", Text(verify(acme, NewDomain).OK(t), "state"), "active")
	w.Settle()
	Equal(t, "proven", Standing(w.Config(NewDomain, "")), "premium")

	theirs := add(squatter, OldDomain)
	records.Store(Text(theirs, "txtName")+".", Text(theirs, "txtValue"))
	verify(squatter, OldDomain).Refused(t, 409, "another provider")
	add(acme, "broken.example")
	verify(acme, "broken.example").Refused(t, 503, "DNS")
	Contains(t, w.CLI("domain", "list").OK(t), "broken.example")
	w.CLI("domain", "approve", "broken.example", "acme").OK(t)
	acme.API("DELETE", "/domains/"+OldDomain, nil).OK(t)
	w.Settle()
	Equal(t, "domains", acme.API("GET", "/domains", nil).OK(t)["domains"], any([]any{
		Object{"domain": NewDomain, "state": "active"}, Object{"domain": "broken.example", "state": "active"}, Object{"domain": OldDomain, "state": "reserved"},
	}))
	Equal(t, "a reserved domain needs no new proof", Text(add(acme, OldDomain), "state"), "active")
	acme.API("POST", "/domains", Object{"domain": "not a domain"}).Refused(t, 400, "domain: expected")
}

func TestMigrationsAndNotificationsThroughTheAPI(t *testing.T) {
	w := ThreeDomains(t, "ann", "bob")
	d, route := w.Desk("acme"), Object{"from": OldDomain, "to": NewDomain}
	Equal(t, "preview", Number(d.API("POST", "/migrations/preview", route).OK(t), "devices"), 2)
	d.API("POST", "/migrations", With(route, Object{"to": "slip.example"})).Refused(t, 400, "to: slip.example is not in domains")
	d.API("POST", "/migrations", route).OK(t)
	w.Settle()
	listed := d.API("GET", "/migrations", nil).OK(t)
	Equal(t, "progress", []any{Dig(listed, "migrations.0.to"), Dig(listed, "progress.state"), Dig(listed, "progress.flagged")}, []any{NewDomain, "done", 2.0})
	d.API("DELETE", "/domains/"+NewDomain, nil).Refused(t, 409, "withdraw")
	d.API("DELETE", "/migrations/"+OldDomain, nil).OK(t)
	d.API("DELETE", "/migrations/"+OldDomain, nil).Refused(t, 404)

	draft := Object{"title": "Hi", "body": "There", "targetSegment": Object{"platform": "android"}}
	Equal(t, "audience", Number(d.API("POST", "/notifications/preview", draft).OK(t), "devices"), 2)
	for field, value := range (Object{"status": "approved", "autoApproved": true, "providerId": "rival"}) {
		d.API("POST", "/notifications", With(draft, Object{field: value})).Refused(t, 403, field)
	}
	for _, route := range []string{"/notifications", "/notifications/preview"} {
		d.API("POST", route, With(draft, Object{"targetSegment": Object{"domain": "old.exmaple.com"}})).Refused(t, 400, "targetSegment.domain", "did you mean "+OldDomain)
	}
	d.API("POST", "/notifications", With(draft, Object{"body": strings.Repeat("🚀", 500)})).Refused(t, 400, "4096")
	id := Text(d.API("POST", "/notifications", draft).OK(t), "id")
	d.API("PATCH", "/notifications/"+id, Object{"status": "approved"}).Refused(t, 403, "operator approves")
	d.API("PATCH", "/notifications/"+id, Object{"status": "cancelled"}).OK(t)
	Equal(t, "history", Text(d.API("GET", "/notifications", nil).OK(t), "notifications.0.status"), "cancelled")
	w.Edit("providers/acme", Object{"isPremium": false})
	d.API("POST", "/notifications", draft).Refused(t, 403, "Premium")
	Equal(t, "sent", w.Recipients(id), nil)
}
