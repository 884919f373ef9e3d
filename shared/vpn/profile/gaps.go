package profile

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/routing"
)

// The notes are stored in the provider's document, so they must be few and short.
const (
	maxNotes     = 15
	maxNames     = 3
	maxNameChars = 30
)

const (
	// freezeBytes is where connections from Russia to many foreign hosts are reported to freeze.
	freezeBytes = 16_000
	fewEntries  = 50
)

var (
	serversLeftOut = lang.T("%s profiles cannot express %s, and leave out: %s", "в профилях %s нельзя указать %s, поэтому в них нет: %s")
	listsLeftOut   = lang.T("sing-box apps carry no geosite or geoip lists, so their profiles leave out: %s",
		"в приложениях sing-box нет списков geosite и geoip, поэтому в их профилях нет: %s")
	unreadParameters = lang.T("Signpost does not know %s, so only apps that take links get that part of: %s",
		"Signpost не знает %s, поэтому эту часть получают только приложения, которым отдаются ссылки: %s")
	zonesBypass = lang.T("every site in these zones bypasses the VPN: %s", "все сайты в этих зонах идут в обход VPN: %s")
	tooLarge    = lang.T("with these lists a profile is larger than 16 KB, where some networks freeze a download (%s); shorten them, or use geosite lists",
		"с этими списками профиль больше 16 КБ, а на этом размере некоторые сети обрывают загрузку (%s); сократите их или используйте списки geosite")
	onlyInAutomatic = lang.T("Xray JSON repeats the lists for each server, so only the first %d can be chosen by hand; Auto has them all",
		"в Xray JSON списки повторяются для каждого сервера, поэтому вручную можно выбрать только первые %d; в «Авто» есть все")
)

// Gaps tells a provider what some apps will not get.
func (p Profile) Gaps() []fault.Problem {
	notes := slices.Concat(p.routingGaps(), p.sizeGaps(), p.serverGaps())
	return notes[:min(len(notes), maxNotes)]
}

func (p Profile) serverGaps() (notes []fault.Problem) {
	for _, f := range []*Format{Mihomo, Stash, SingBox, Xray} {
		notes = append(notes, p.notesBy(f.Lacks, serversLeftOut, f.Title)...)
	}
	return append(notes, p.notesBy(func(s protocol.Server) string { return strings.Join(s.Unread, ", ") }, unreadParameters)...)
}

// notesBy has a note for each cause that some servers have. Its text takes args, the cause and the servers' names.
func (p Profile) notesBy(causeOf func(protocol.Server) string, text lang.Text, args ...any) (notes []fault.Problem) {
	var causes []string
	names := map[string][]string{}
	for _, s := range p.Servers {
		cause := schema.Shorten(causeOf(s), maxNameChars)
		if cause != "" && names[cause] == nil {
			causes = append(causes, cause)
		}
		names[cause] = append(names[cause], s.Label())
	}
	for _, cause := range causes {
		notes = append(notes, fault.At("vpn.servers", text.F(append(args, cause, some(names[cause]))...)))
	}
	return notes
}

func (p Profile) routingGaps() (notes []fault.Problem) {
	var listed, zones []string
	for _, rule := range p.Routing.Rules() {
		for _, entry := range rule.Entries {
			if entry.IsList() {
				listed = append(listed, entry.ForXray())
			}
			if entry.IsOpenZone() && rule.Action == routing.Direct {
				zones = append(zones, "."+entry.Value)
			}
		}
	}
	if len(zones) > 0 {
		notes = append(notes, fault.At("vpn.routing.direct", zonesBypass.F(some(zones))))
	}
	if len(listed) > 0 {
		notes = append(notes, fault.At("vpn.routing", listsLeftOut.F(some(listed))))
	}
	return notes
}

// sizeGaps has to write every format to measure it, so it skips a routing that is too small to matter.
func (p Profile) sizeGaps() (notes []fault.Problem) {
	entries := len(p.Routing[routing.Direct]) + len(p.Routing[routing.Proxy]) + len(p.Routing[routing.Block])
	if entries < fewEntries {
		return nil
	}
	p.Credential = nobody
	p.Footer, _ = p.RoutingLink("VPN", time.Time{})
	var sizes []string
	for _, f := range []*Format{Links, Mihomo, SingBox, Xray} {
		body, _ := p.Write(f)
		if size := gzippedSize(body); size > freezeBytes {
			sizes = append(sizes, fmt.Sprintf("%s %d KB", f.Title, (size+999)/1000))
		}
	}
	if len(sizes) > 0 {
		notes = append(notes, fault.At("vpn.routing", tooLarge.F(strings.Join(sizes, ", "))))
	}
	if room := newXrayParts(p.rules()).room(); room < len(p.Servers) {
		notes = append(notes, fault.At("vpn.routing", onlyInAutomatic.F(room)))
	}
	return notes
}

func gzippedSize(text string) int {
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, _ = io.WriteString(writer, text) // A buffer takes everything.
	_ = writer.Close()
	return packed.Len()
}

func some(names []string) lang.Text {
	shown := slices.Clone(names[:min(len(names), maxNames)])
	for i, name := range shown {
		shown[i] = schema.Shorten(name, maxNameChars)
	}
	text := lang.Text{EN: strings.Join(shown, ", ")}
	if len(names) > maxNames {
		return lang.T("%s and %d more", "%s и ещё %d").F(text, len(names)-maxNames)
	}
	return text
}
